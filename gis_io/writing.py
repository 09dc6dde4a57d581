"""GeoJSON and CSV files that other programs open rightly."""

import codecs
import json
import re
from itertools import chain, compress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pydantic_core import from_json, to_json

__all__ = ["read_csv", "read_geojson", "write_csv", "write_geojson"]

_DECIMALS = 7  # OSM's own precision, about a centimetre
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")
_SIGNED_INTEGERS = re.compile(r"-?[0-9]+(?: +-?[0-9]+)*")
_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


def write_geojson(frame: gpd.GeoDataFrame, path: str | Path) -> None:
    """Write a layer as RFC 7946 GeoJSON, a feature to a line.

    Coordinates are WGS 84 to seven decimals, and outer rings run anticlockwise. NaN and
    infinity become null, and a list becomes its items with spaces between.
    """
    if frame.crs is not None:
        frame = frame.to_crs(4326)
    shapes = shapely.transform(frame.geometry.to_numpy(), lambda xy: xy.round(_DECIMALS))
    shapes[shapely.is_empty(shapes)] = None
    has_rings = shapely.get_dimensions(shapes) == 2
    shapes[has_rings] = shapely.orient_polygons(shapes[has_rings])
    table = frame.drop(columns=frame.geometry.name)
    names = [str(name) for name in table.columns]
    cells = [_json_members(name, table.iloc[:, at]) for at, name in enumerate(names)]
    features = (
        f'{{"type":"Feature","properties":{{{",".join(row)}}},"geometry":{shape or "null"}}}'
        for shape, row in zip(
            shapely.to_geojson(shapes),
            zip(*cells, strict=True) if cells else [()] * len(frame),
            strict=True,
        )
    )
    # With no feature to carry them, the names of the columns would be lost.
    schema = "" if len(frame) else f'"columns":{_encode(names)},'
    with Path(path).open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.write(f'{{"type":"FeatureCollection",{schema}"features":[\n')
        file.write(next(features, ""))
        file.writelines(map(",\n".__add__, features))
        file.write("\n]}\n")


def read_geojson(path: str | Path) -> gpd.GeoDataFrame:
    """Read back what `write_geojson` wrote. Text stays text, even where it looks like a date."""
    # This parser is several times quicker than the standard library's.
    document = from_json(Path(path).read_bytes().removeprefix(codecs.BOM_UTF8))
    features = document["features"]
    rows, names = [f["properties"] for f in features], document.get("columns")
    if rows and all(type(row) is dict and row.keys() == rows[0].keys() for row in rows):
        names = names or list(rows[0])
    table = pd.DataFrame(rows, columns=names)
    geometry = _shapes([f["geometry"] for f in features])
    return gpd.GeoDataFrame(table, geometry=geometry, crs=4326)


def _shapes(shapes: list[Any]) -> Any:
    """Plain lines are made all at once, which is far quicker than through their text."""
    is_line = [isinstance(shape, dict) and shape.get("type") == "LineString" for shape in shapes]
    lines = [shape["coordinates"] for shape in compress(shapes, is_line)]
    sizes, points = list(map(len, lines)), list(chain.from_iterable(lines))
    if not lines or min(sizes) < 2 or set(map(len, points)) != {2}:
        is_line = [False] * len(shapes)
    others = [
        None if line else shape and to_json(shape)
        for shape, line in zip(shapes, is_line, strict=True)
    ]
    geometry = shapely.from_geojson(np.array(others, dtype=object))
    if any(is_line):
        xy = np.fromiter(chain.from_iterable(points), np.float64).reshape(-1, 2)
        geometry[is_line] = shapely.linestrings(xy, indices=np.repeat(range(len(lines)), sizes))
    return geometry


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a table that Excel opens rightly, and whose text cannot run as a formula.

    Text that a spreadsheet would take for a formula gets a leading apostrophe. Signed whole
    numbers with spaces between stay as they are. Only a file that is not plain ASCII gets the
    byte-order mark by which Excel knows UTF-8.
    """
    safe = pd.DataFrame(frame).rename(columns=_escape)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(_escape)
    text = safe.to_csv(index=False, lineterminator="\r\n")
    Path(path).write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def read_csv(path: str | Path, *, text: tuple[str, ...] = ()) -> pd.DataFrame:
    """Read back what `write_csv` wrote.

    Parameters
    ----------
    text
        Columns that stay text even if every cell is a number. Their blanks are "".
    """
    frame = pd.read_csv(
        path,
        encoding="utf-8-sig",
        dtype=dict.fromkeys(text, str),
        keep_default_na=False,
        na_values=[""],
    ).rename(columns=_unescape)
    for name in frame.columns:
        if name in text or pd.api.types.is_string_dtype(frame[name].dropna()):
            frame[name] = frame[name].fillna("").map(_unescape).astype(str)
    return frame


def _escape(cell: Any) -> Any:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_INTEGERS.fullmatch(cell):
        return f"'{cell}"
    return cell


def _unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _json_members(name: str, series: pd.Series) -> list[str]:
    """Each cell with its key. A value is spelled once, however many rows have it."""
    key = f"{_encode(name)}:"
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        codes, distinct = pd.factorize(series.to_numpy(), use_na_sentinel=False)
        texts = np.array([key + repr(value) for value in distinct.tolist()], dtype=object)
        texts[~np.isfinite(distinct)] = f"{key}null"
    elif series.dtype == np.bool_ or isinstance(series.dtype, pd.StringDtype):
        codes, distinct = pd.factorize(series)
        values = [*distinct.tolist(), None]  # a blank has the code -1
        texts = np.array([key + _encode(value) for value in values], dtype=object)
    else:
        return [key + _encode(_json_value(cell)) for cell in series.tolist()]
    return texts[codes].tolist()


def _json_value(cell: Any) -> Any:
    if type(cell) is str:
        return cell
    if isinstance(cell, list | tuple | np.ndarray):
        return " ".join(map(str, cell))
    if isinstance(cell, np.generic):
        cell = cell.item()
    if pd.isna(cell) or (isinstance(cell, float) and np.isinf(cell)):
        return None
    return cell if isinstance(cell, bool | int | float) else str(cell)
