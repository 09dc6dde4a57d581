"""The handouts' wording: a TOML template that users translate. It is text, and never runs."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from contraflow.planning.scenario.inputs import blaming
from contraflow.planning.scenario.toml import parse_toml
from contraflow.planning.tables.plan_tables import PlanTables
from contraflow.planning.words.numbers import distance
from contraflow.planning.words.templates import (
    LANGUAGES,
    PLACEHOLDER,
    built_in,
    built_in_template,
    flat,
    worded,
)
from contraflow.planning.words.travel import on_foot
from gis_io.errors import InputError
from gis_io.hints import did_you_mean
from gis_io.text import decode, read_bytes

_UNNAMED = re.compile(r"[Uu]nnamed ([a-z ]+)")
_ON_FOOT = "on_foot."
_DAY_MIN = 24 * 60
# An order is whole without these. Every other phrase must say something.
_MAY_BE_EMPTY = re.compile(
    r"footer|step\.becomes|sheet\.lanes|alert\.(route|contraflow)|card\.(spread|at_exit|length|advice|danger)"
)
_MAY_BE_DROPPED = {
    "alert.text": {"route", "contraflow"},
    "card.length": {"distance", "minutes"},
    "place.unnamed": {"kind"},
}


def read_wording(source: str | Path) -> dict[str, Any]:
    """A language's or a file's wording, as a plan keeps it. Raises InputError for a bad one."""
    if isinstance(source, str):
        built_in_template(source)
        return {"language": source}
    with blaming("handouts.wording"):
        text, _ = decode(read_bytes(source.expanduser(), limit_mb=5), source=source.name)
    with blaming(source):
        tables = parse_toml(text, path_keys=())
        Phrases(tables)
    return tables


class Phrases:
    """A template's phrases. Call it with a dotted key and the values of the placeholders.

    Parameters
    ----------
    tables
        The template. What it lacks comes from its ``language`` if that is built in, else English.
    start
        The time of day of minute 0, as "14:30". Without it, times count from the order.
    walking
        The phrases under ``on_foot`` take the place of those for drivers.
    """

    def __init__(
        self, tables: dict[str, Any], *, start: str | None = None, walking: bool = False
    ) -> None:
        names = tables.get("names", {})
        if not isinstance(names, dict) or not all(
            isinstance(name, str) and name.strip() for name in names.values()
        ):
            raise InputError('names must be a table of lines such as "Ring Road" = "चक्रपथ".')
        own = dict(flat({key: table for key, table in tables.items() if key != "names"}))
        for key, text in own.items():
            _check(key, text)
        language = own.get("language", "en").partition("-")[0]
        self._texts = built_in(language if language in LANGUAGES else "en") | own
        if walking:
            self._texts |= {
                key.removeprefix(_ON_FOOT): text
                for key, text in self._texts.items()
                if key.startswith(_ON_FOOT)
            }
        self._has_own_tasks = any(
            self._texts[key] != text
            for key, text in built_in("en").items()
            if key.startswith("task.")
        )
        self._names: dict[str, str] = {old: new for old, new in names.items() if old.strip()}
        longest_first = "|".join(map(re.escape, sorted(self._names, key=len, reverse=True)))
        self._name = re.compile(rf"(?<![^\s(/])(?:{longest_first})(?![^\s,.:;)/])")
        self._start_min = None if start is None else 60 * int(start[:2]) + int(start[3:])

    @classmethod
    def of(cls, plan: PlanTables) -> "Phrases":
        with blaming("The wording in summary.json"):
            return cls(
                plan.facts.get("wording", {}),
                start=settings(plan).get("start"),
                walking=on_foot(plan.facts),
            )

    def __call__(self, key: str, /, **values: object) -> str:
        # `_check` has left no braces but those of plain placeholders.
        return self._texts[key].format_map(values)

    def __contains__(self, key: str) -> bool:
        return key in self._texts

    @property
    def has_clock(self) -> bool:
        return self._start_min is not None

    def name(self, text: str) -> str:
        """A text from the plan's tables, with the names in it spelled as the template has them."""
        return self._name.sub(lambda found: self._names[found[0]], text) if self._names else text

    def place(self, text: str) -> str:
        """As `name`, for a street or junction, which may have no name of its own."""
        text = self.name(text)
        if text.startswith("near "):
            return self("place.near", street=text.removeprefix("near "))
        if not (found := _UNNAMED.fullmatch(text)):
            return text
        said = self("place.unnamed", kind=found[1])
        return said[:1].upper() + said[1:] if text[0].isupper() else said

    def task(self, instruction: str, parts: str) -> str:
        """A control point's instruction, from the cell that has its parts.

        It stays in English if they are missing, as in an older folder, or say something else.
        """
        if self._has_own_tasks:
            with suppress(ValueError, LookupError, TypeError, RecursionError):
                if worded(task := json.loads(parts)) == instruction:
                    return worded(task, self._texts, self.place)
        return self.name(instruction)

    def distance(self, metres: float) -> str:
        number, unit = distance(metres).split()
        return self("distance.metres" if unit == "m" else "distance.kilometres", number=number)

    def time(self, minute: int) -> str:
        """The time of day, or the bare minute if the start is not known."""
        if self._start_min is None:
            return str(minute)
        days, rest = divmod(self._start_min + minute, _DAY_MIN)
        time = f"{rest // 60:02}:{rest % 60:02}"
        # Within half a day of the start, a time past midnight can mean only one thing.
        return self("time.later_day", time=time, day=days + 1) if days and minute > 720 else time

    def moment(self, minute: int) -> str:
        return self.time(minute) if self.has_clock else self("time.minute", minute=minute)

    def window(self, from_min: int, until_min: int) -> str:
        ends = {"from": self.time(from_min), "until": self.time(until_min)}
        return self("time.clock" if self.has_clock else "time.minutes", **ends)


def settings(plan: PlanTables) -> dict[str, Any]:
    """The scenario's ``handouts``, which an older folder lacks."""
    return plan.facts["scenario"].get("handouts", {})


def _check(key: str, text: Any) -> None:
    english = built_in("en")
    if key not in english:
        raise InputError(f"{key} is not a key of the wording. {did_you_mean(key, english)}".strip())
    if not isinstance(text, str):
        raise InputError(f'{key} must be text in quotes, such as "{english[key]}".')
    if key == "direction" and text not in ("ltr", "rtl"):
        raise InputError('direction must be "ltr" or "rtl".')
    if not text.strip():
        if _MAY_BE_EMPTY.fullmatch(key.removeprefix(_ON_FOOT)):
            return
        raise InputError(f'{key} cannot be empty. In English it is "{english[key]}".')
    known, used = (set(PLACEHOLDER.findall(each)) for each in (english[key], text))
    if unknown := sorted(used - known):
        fault = f"has {{{unknown[0]}}}, which is not one of its placeholders"
    elif re.search("[{}]", PLACEHOLDER.sub("", text)):
        fault = "has a brace without its pair"
    elif lost := sorted(known - used - _MAY_BE_DROPPED.get(key.removeprefix(_ON_FOOT), set())):
        fault = f"lacks {{{lost[0]}}}"
    else:
        return
    raise InputError(f'{key} {fault}. In English it is "{english[key]}".')
