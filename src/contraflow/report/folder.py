"""A plan's folder: written whole or not at all, and read back whole."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_json
from shapely.errors import ShapelyError

from contraflow.planning.tables.areas import orders_sheet
from contraflow.planning.tables.plan_tables import FORMAT_VERSION, PlanTables
from contraflow.planning.words.goal_words import goal_of
from contraflow.report import folder_format as layout
from contraflow.report.replacing import (
    interrupted,
    recover,
    settle_database,
    staging,
    swap_in,
    writing_errors,
)
from gis_io.errors import InputError
from gis_io.writing import read_csv, read_geojson, write_csv, write_geojson

_TYPE_OF_KIND = {"b": "bool", "i": "integer", "u": "integer", "f": "number"}
_DTYPES = {"bool": np.bool_, "integer": np.int64, "number": np.float64}
_ROAD_IDS = b"0123456789 -"
_REMAKE = "Copy the folder again, or make the plan again."


def save_plan(plan: PlanTables, folder: Path, *, geopackage: bool = False) -> Path:
    """See `Plan.save`."""
    check_destination(folder, geopackage=geopackage)
    with writing_errors(folder), staging(folder) as staged:
        tables = write_tables(plan, staged)
        _write_views(plan, staged, geopackage=geopackage)
        write_contents(staged, tables)
        swap_in(staged, replaced=_replaceable(folder, {path.name for path in staged.iterdir()}))
    return folder


def save_simulation(plan: PlanTables, folder: Path) -> None:
    """Add `plan.simulation` to the plan's folder and redraw its report. No other file changes."""
    assert plan.simulation is not None
    with _amending(folder) as (staged, tables):
        write_csv(plan.simulation, staged / layout.SIMULATION)
        write_report(plan, staged / "report.html")
        tables[layout.SIMULATION] = _described(plan.simulation)


def save_handouts(plan: PlanTables, folder: Path) -> None:
    """Rewrite those files of the plan's own folder that its wording shows in. No table changes."""
    with _amending(folder) as (staged, _):
        _write_json(plan.facts, staged / layout.SUMMARY)
        _write_pages(plan, staged)


@contextmanager
def _amending(folder: Path) -> Iterator[tuple[Path, dict[str, Any]]]:
    """A place for files that are then swapped into a saved plan, and its list of tables."""
    with _reading_errors(folder / layout.CONTENTS):
        contents = _read_json(folder / layout.CONTENTS)
        listed = set(contents["files"])
    with writing_errors(folder), staging(folder) as staged:
        yield staged, contents["tables"]
        names = {layout.CONTENTS, *(path.name for path in staged.iterdir())}
        replaced = names.intersection(_replaceable(folder, names))
        contents["files"] = sorted(listed | names)
        _write_json(contents, staged / layout.CONTENTS)
        swap_in(staged, replaced=replaced)


def check_destination(folder: Path, *, geopackage: bool = False) -> list[Path]:
    """Raise now what saving would raise after the solve. Returns the files it would replace."""
    names = layout.EVERY_FILE - {*layout.OPTIONAL} - (set() if geopackage else {layout.GEOPACKAGE})
    with writing_errors(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, and a plan is a folder. Choose another name.")
        with staging(folder):
            recover(folder)
            replaced = [folder / name for name in _replaceable(folder, set(names))]
            for path in replaced:
                settle_database(path)
            return replaced


def _replaceable(folder: Path, wanted: set[str]) -> list[str]:
    """The files of the earlier plan. Raises if any other file has a name that we need."""
    try:
        listed = set(_read_json(folder / layout.CONTENTS)["files"]) & layout.EVERY_FILE
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        listed = set()
    ours = sorted(name for name in listed if (folder / name).is_file())
    if foreign := sorted(name for name in wanted - set(ours) if os.path.lexists(folder / name)):
        raise InputError(
            f"{folder} holds {', '.join(foreign[:3])}{' and more' if foreign[3:] else ''}, which a "
            f"plan would overwrite, and no {layout.CONTENTS} lists as part of an earlier plan. "
            "Choose another folder, or move what is there."
        )
    return ours


def write_tables(plan: PlanTables, folder: Path) -> dict[str, Any]:
    """Write what `load_plan` reads, and return each table's size and column types."""
    _write_json(plan.facts, folder / layout.SUMMARY)
    written = {}
    for file in layout.TABLES:
        table = getattr(plan, Path(file).stem)
        if table is not None:
            (_write_csv if file.endswith(".csv") else write_geojson)(table, folder / file)
            written[file] = _described(table)
    return written


def _described(table: pd.DataFrame) -> dict[str, Any]:
    types = {
        name: _TYPE_OF_KIND.get(dtype.kind, "text")
        for name, dtype in table.dtypes.items()
        if name != "geometry"
    }
    return {"rows": len(table), "columns": types}


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    """As `write_csv`, but several times quicker for the long tables, which hold only numbers."""
    columns = []
    for _, column in table.items():
        if column.dtype.kind in "if":
            codes, distinct = pd.factorize(column.to_numpy(), use_na_sentinel=False)
            # Every digit that repr gives, in a fifth of its time.
            texts = to_json(distinct.tolist())[1:-1].decode().split(",")
            cells, plain = (
                np.array(texts, dtype=object)[codes].tolist(),
                bool(np.isfinite(distinct).all()),
            )
        else:
            cells = column.tolist()
            plain = column.name == "roads" and not any(
                cell.encode().translate(None, _ROAD_IDS) for cell in cells
            )
        if not plain:
            write_csv(table, path)
            return
        columns.append(cells)
    write_csv(table.iloc[:0], path)
    with path.open("a", encoding="ascii", newline="") as file:
        rows = map(",".join, zip(*columns, strict=True))
        while batch := list(islice(rows, 1000)):
            file.write("\r\n".join([*batch, ""]))


def write_contents(folder: Path, tables: dict[str, Any]) -> None:
    """List the folder's files, so that a later save knows which are its own to replace."""
    files = sorted({layout.CONTENTS, *(path.name for path in folder.iterdir())})
    _write_json({"files": files, "tables": tables}, folder / layout.CONTENTS)


def _write_views(plan: PlanTables, folder: Path, *, geopackage: bool) -> None:
    write_csv(orders_sheet(plan.areas, plan.area_routes), folder / "orders.csv")
    write_csv(plan.bottlenecks.drop(columns="geometry"), folder / "bottlenecks.csv")
    _write_pages(plan, folder)
    if geopackage:
        from contraflow.report.geopackage import write_geopackage

        write_geopackage(plan, folder / layout.GEOPACKAGE)


def _write_pages(plan: PlanTables, folder: Path) -> None:
    # Imported late: loading a plan needs neither matplotlib nor folium.
    from contraflow.report.handouts.phrases import Phrases
    from contraflow.report.handouts.writing import write_handouts
    from contraflow.report.handouts.zone_orders import zone_orders
    from contraflow.report.map import build_map

    orders = zone_orders(plan, Phrases.of(plan))
    page = build_map(plan, orders=orders).get_root().render()
    (folder / "map.html").write_text(page, encoding="utf-8")
    write_report(plan, folder / "report.html")
    write_handouts(plan, folder, orders)


def write_report(plan: PlanTables, path: Path) -> None:
    """The printable report, as one HTML file."""
    from contraflow.report.page import render_report

    path.write_text(render_report(plan), encoding="utf-8")


def load_plan(folder: Path) -> PlanTables:
    """See `Plan.load`."""
    if interrupted(folder):
        raise InputError(
            f"{folder}: a save was cut off while it replaced the files. Save a plan there again."
        )
    if not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir raises where it may not look)
        raise InputError(f"{folder} is not a folder. Give the folder that a plan was saved to.")
    with _reading_errors(folder / layout.SUMMARY):
        facts = _read_json(folder / layout.SUMMARY)
        _check_summary(facts, folder)
    with _reading_errors(folder / layout.CONTENTS):
        listed = _read_json(folder / layout.CONTENTS)["tables"]
        files = {f: listed[f] for f in layout.TABLES if f in listed or f not in layout.OPTIONAL}
    tables = {}
    for file, entry in files.items():
        with _reading_errors(folder / file):
            tables[Path(file).stem] = _read_table(folder / file, entry["rows"], entry["columns"])
    return PlanTables(facts=facts, **tables)


@contextmanager
def _reading_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} is missing, so this is not a whole plan. {_REMAKE}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from error
    except KeyError as error:
        raise InputError(f"{path} is damaged: it has no {error}. {_REMAKE}") from error
    except (ValueError, TypeError, OverflowError, RecursionError, ShapelyError) as error:
        cause = str(error).strip().partition("\n")[0][:200].rstrip(".")
        raise InputError(f"{path} is damaged: {cause}. {_REMAKE}") from error


def _check_summary(facts: dict[str, Any], folder: Path) -> None:
    version = facts["format_version"]
    if type(version) is not int or version < 1:
        raise ValueError(f"format_version is {version!r}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format_version {version}, and this contraflow reads up to "
            f"{FORMAT_VERSION}. Upgrade contraflow to open it."
        )
    _check_keys(facts, layout.SUMMARY_KEYS)
    if "orders" in facts:
        _check_keys(facts["orders"], layout.ORDERS_KEYS)
    goal = goal_of(facts)
    _check_keys(goal, {"kind": str} | layout.GOAL_KEYS.get(goal["kind"], {}))
    if facts["people_per_vehicle"] <= 0:
        raise ValueError("people_per_vehicle is not above 0")


def _check_keys(found: dict[str, Any], kinds: dict[str, Any]) -> None:
    for key, kind in kinds.items():
        has_rows = isinstance(kind, list)
        if not isinstance(found[key], list if has_rows else kind) or (has_rows and not found[key]):
            raise ValueError(f"{key} is {found[key]!r}")
        for row in found[key] if has_rows else ():
            _check_keys(row, kind[0])


def _read_table(path: Path, rows: int, types: dict[str, str]) -> pd.DataFrame:
    if path.suffix == ".csv":
        table = read_csv(path, text=tuple(name for name in types if types[name] == "text"))
    else:
        table = read_geojson(path)
    if len(table) != rows:
        raise ValueError(f"it has {len(table):,} rows, but was saved with {rows:,}")
    for name in dict.fromkeys([*layout.TABLES[path.name], *types]):
        table[name] = _typed(table[name], types[name])
    return table


def _typed(column: pd.Series, kind: str) -> pd.Series:
    """Restore a column's type, refusing any cell that the conversion would change."""
    if kind == "text":
        return column.fillna("").astype(str)
    try:
        typed = column.astype(_DTYPES[kind])
    except (ValueError, TypeError):
        typed = None
    if typed is None or (kind != "number" and not (typed == column).all()):
        raise ValueError(f"column {column.name} has a cell that is not of type {kind}")
    return typed


def _read_json(path: Path) -> dict[str, Any]:
    def refuse(word: str) -> None:
        raise ValueError(f"it holds {word}")

    document = json.loads(path.read_text(encoding="utf-8-sig"), parse_constant=refuse)
    if not isinstance(document, dict):
        raise ValueError("it is not a JSON object")
    return document


def _write_json(document: dict[str, Any], path: Path) -> None:
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8", errors="replace", newline="\n")
