"""The built-in wordings, and sentences that are kept in parts so that any wording can say them."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, reduce
from importlib.resources import files
from typing import Any

from gis_io.errors import InputError

LANGUAGES = ("en", "ne")
PLACEHOLDER = re.compile(r"\{([^{}]*)\}")

Phrase = dict[str, Any]
"""A template's key under "say", and for each of its placeholders a text or another phrase."""


def phrase(key: str, /, **values: Phrase | str) -> Phrase:
    return {"say": key, **values}


def chained(key: str, parts: Sequence[Phrase]) -> Phrase:
    """The parts, joined by a phrase that has a {first} and a {second}."""
    return reduce(lambda first, second: phrase(key, first=first, second=second), parts)


def worded(
    part: Phrase | str, texts: Mapping[str, str] | None = None, name: Callable[[str], str] = str
) -> str:
    """In English, or by these texts. `name` respells whatever is not a phrase."""
    if isinstance(part, str):
        return name(part)
    text = (texts or built_in("en"))[part["say"]]
    return PLACEHOLDER.sub(lambda found: worded(part[found[1]], texts, name), text)


def built_in_template(language: str) -> str:
    if language not in LANGUAGES:
        raise InputError(
            f'handouts.wording: there is no built-in "{language}". Give '
            f"{' or '.join(LANGUAGES)}, or the path of a template that ends in .toml."
        )
    return (files("contraflow.planning.words") / f"wording/{language}.toml").read_text("utf-8")


@cache
def built_in(language: str) -> dict[str, str]:
    """Its texts, by dotted key."""
    return dict(flat(tomllib.loads(built_in_template(language))))


def flat(tables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, table in tables.items():
        if isinstance(table, dict):
            yield from ((f"{name}.{key}", text) for key, text in flat(table))
        else:
            yield name, table
