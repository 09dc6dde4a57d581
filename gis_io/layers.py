"""Areas, points and lines from any usual file, as valid shapes in WGS 84."""

import os
import re
import shutil
import tempfile
import warnings
from pathlib import Path, PurePosixPath
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_io.crs import in_degrees
from gis_io.errors import InputError
from gis_io.features import parse_geojson, parse_kml
from gis_io.hints import choose, first_few, not_used
from gis_io.numbers import decimal_mark, readings_of
from gis_io.points import locate
from gis_io.tables import index_as_columns, is_total_label, read_table, table_from_text
from gis_io.text import decode, open_zip, read_bytes, read_head, too_large

__all__ = ["mend", "read_layer"]

_MAX_MB = 500
_MAX_FEATURES = 2_000_000
_SHAPEFILE = b"\x00\x00\x27\x0a"
# GDAL gets only these, since some of its other formats name further files or addresses to fetch.
_GDAL_KINDS = (_SHAPEFILE, b"SQLite format 3\0", b"fgb\x03")
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_IN_ARCHIVES = (".shp", ".gpkg", ".geojson", ".kml", ".fgb", ".json", ".csv")
# Also after a comment or other stray text, so that the complaint is about the right format.
_JSON = re.compile(r'\s*(?:[{\[]|//[^\n]*\s*\{)|.*?"type"\s*:\s*"Feature', re.DOTALL)
_KML = re.compile(r"\s*<|[^,;\t]*?<(?:\?xml|kml)\b")
_OPENING = 2000

Stated = tuple[gpd.GeoDataFrame, Any]
"""Features, and the CRS that their file states, if it does."""


def read_layer(
    source: Any, *, layer: str | None = None, crs: Any = None, encoding: str | None = None
) -> gpd.GeoDataFrame:
    """Read vector data as two-dimensional, valid shapes in WGS 84.

    Parameters
    ----------
    source
        A GeoDataFrame, GeoSeries, shapely geometry or DataFrame of points, or the path of a
        GeoJSON, GeoPackage, shapefile, KML, KMZ, FlatGeobuf, zip, CSV or xlsx file.
    layer
        The layer, KML folder or sheet, where there are several.
    crs
        The coordinate system, for data that states none and is not in degrees.
    encoding
        Of a text file or a shapefile. It is guessed if not given.

    Returns
    -------
    GeoDataFrame
        At least one feature. ``attrs["notices"]`` says what was left out or guessed.

    Raises
    ------
    InputError
        For a file that is missing, damaged, ambiguous or past the limits of size.
    """
    if isinstance(source, str | os.PathLike):
        label, notices = Path(source).name, []
        frame, stated = _read_file(Path(source), layer, encoding)
    else:
        label = f"The {type(source).__name__} given"
        frame, stated = _from_memory(source, label)
        notices = not_used(label, "is not a file", layer=layer, encoding=encoding)
    attrs = {key: frame.attrs.get(key) for key in ("decimal", "index")}
    attrs["notices"] = notices + list(frame.attrs.get("notices", []))
    shapes = shapely.force_2d(frame.geometry.to_numpy())
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{label} has a coordinate that is not a number. Mend or remove it.")
    shapes = mend(in_degrees(shapes, stated, crs, label))
    table = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    placed = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    attrs["notices"] += _account_for(table, placed, label)
    if attrs["decimal"] is None:
        attrs["decimal"] = decimal_mark(table.head(200).to_numpy(dtype=object).ravel())
    result = gpd.GeoDataFrame(
        table[placed].reset_index(drop=True), geometry=shapes[placed], crs=4326
    )
    result.attrs = attrs
    return result


def mend(shapes: Any) -> Any:
    """Make polygons valid, and keep of a mixed collection its parts of the highest dimension."""
    mended = np.array(shapes, dtype=object, ndmin=1)
    for at in np.flatnonzero(
        shapely.get_type_id(mended) == shapely.GeometryType.GEOMETRYCOLLECTION
    ):
        mended[at] = _main_parts(mended[at])
    polygons = np.flatnonzero(shapely.get_dimensions(mended) == 2)
    broken = polygons[~shapely.is_valid(mended[polygons])]
    mended[broken] = shapely.make_valid(mended[broken], method="structure", keep_collapsed=False)
    return mended[0] if isinstance(shapes, shapely.Geometry) else mended


def _main_parts(collection: shapely.Geometry) -> shapely.Geometry:
    parts = shapely.get_parts(collection)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    if not len(parts):
        return collection
    dimensions = shapely.get_dimensions(parts)
    parts = parts[dimensions == dimensions.max()]
    gather = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)
    return parts[0] if len(parts) == 1 else gather[dimensions.max()](parts)


def _from_memory(source: Any, label: str) -> Stated:
    if isinstance(source, shapely.Geometry):
        source = gpd.GeoSeries([source])
    if isinstance(source, pd.Series) and isinstance(source.get("geometry"), shapely.Geometry):
        source = gpd.GeoDataFrame([source.to_dict()])  # One row of a layer.
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source.rename(None))
    if isinstance(source, gpd.GeoDataFrame) and source.active_geometry_name in source:
        return index_as_columns(source), source.crs
    if isinstance(source, pd.DataFrame):
        return locate(read_table(pd.DataFrame(source)), source=label)
    raise InputError(f"{label} is not a layer. Give a path, a GeoDataFrame or a shapely geometry.")


def _read_file(path: Path, layer: str | None, encoding: str | None) -> Stated:
    if path.suffix.lower() in _SIDECARS and (main := _sidecar(path, ".shp")):
        path = main
    head = read_head(path)
    if head.startswith(_GDAL_KINDS):
        return _read_with_gdal(path, layer, encoding, is_shapefile=head.startswith(_SHAPEFILE))
    if head.startswith(b"PK\x03\x04") and (stated := _read_archive(path, layer, encoding)):
        return stated
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return locate(read_table(path, sheet=layer, encoding=encoding), source=path.name)

    text, guessed = decode(read_bytes(path), source=path.name, encoding=encoding)
    notices = list(guessed)
    if _KML.match(text[:_OPENING]):
        frame, crs = parse_kml(text, layer=layer, source=path.name), None
    else:
        notices += not_used(path.name, "has no layers or sheets", layer=layer)
        if not _JSON.match(text[:_OPENING]):
            table = table_from_text(text, source=path.name, notices=notices)
            try:
                return locate(table, source=path.name)
            except InputError as error:  # A wrong guess at the encoding garbles a degree sign.
                raise InputError(" ".join([str(error), *guessed])) from None
        frame, crs = parse_geojson(text, source=path.name)
    frame.attrs["notices"] = notices
    return frame, crs


def _read_archive(path: Path, layer: str | None, encoding: str | None) -> Stated | None:
    """Unpack one data set from a zip or KMZ file and read it. None for a workbook."""
    with open_zip(path, limit_mb=_MAX_MB) as archive, tempfile.TemporaryDirectory() as folder:
        if "xl/workbook.xml" in archive.namelist():
            return None
        members = {PurePosixPath(name.replace("\\", "/")): name for name in archive.namelist()}
        visible = [member for member in members if not member.name.startswith(".")]
        sets = [member for member in visible if member.suffix.lower() in _IN_ARCHIVES]
        sets = [member for member in sets if member.suffix.lower() not in (".json", ".csv")] or sets
        names = [member.stem for member in sets]
        if len(set(names)) < len(names):
            names = [str(member) for member in sets]
        wanted, layer = (None, layer) if len(sets) == 1 else (layer, None)
        main = sets[names.index(choose(names, wanted, kind="layer", source=path.name))]
        for member in visible:
            is_sidecar = member.suffix.lower() in _SIDECARS
            if member == main or (is_sidecar and member.with_suffix(main.suffix) == main):
                with (
                    archive.open(members[member]) as packed,
                    Path(folder, member.name).open("wb") as file,
                ):
                    shutil.copyfileobj(packed, file)
        unpacked = Path(folder, main.name)
        try:
            if read_head(unpacked).startswith(b"PK\x03\x04"):
                raise InputError(f"{main.name} is another archive. Unpack it first.")
            return _read_file(unpacked, layer, encoding)
        except InputError as error:
            message = str(error).replace(folder + os.sep, "")
            raise InputError(f"In {path.name}, {message}") from None


def _sidecar(path: Path, suffix: str) -> Path | None:
    spellings = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((sidecar for sidecar in spellings if sidecar.is_file()), None)


def _read_with_gdal(
    path: Path, layer: str | None, encoding: str | None, *, is_shapefile: bool
) -> Stated:
    encodings: list[str | None] = [None]
    if is_shapefile:
        if path.stat().st_size > _MAX_MB * 1e6:
            raise too_large(path, _MAX_MB)
        if lost := [suffix for suffix in (".shx", ".dbf") if not _sidecar(path, suffix)]:
            raise InputError(
                f"{path.name} lacks its {' and '.join(lost)} file. A shapefile is several files "
                "of one name: keep them together."
            )
        if encoding:
            encodings, encoding = [encoding], None
        elif not _sidecar(path, ".cpg"):
            encodings.insert(0, "utf-8")  # GDAL would assume Latin-1, which never fails.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About M values and open rings, both dealt with.
            frame = _read_features(path.absolute(), layer, encodings)
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path.name} cannot be read ({error}). Export it again.") from None
    frame.attrs["notices"] = not_used(path.name, "is always in UTF-8", encoding=encoding)
    undefined = frame.crs is None or frame.crs.name.lower().startswith("undefined")
    return frame, None if undefined else frame.crs


def _read_features(path: Path, layer: str | None, encodings: list[str | None]) -> gpd.GeoDataFrame:
    import pyogrio  # late: most scenarios need no GDAL

    names = [name for name, kind in pyogrio.list_layers(path) if kind]
    layer = choose(names, layer, kind="layer", source=path.name)
    if pyogrio.read_info(path, layer=layer, force_feature_count=True)["features"] > _MAX_FEATURES:
        raise InputError(
            f"{path.name} has over {_MAX_FEATURES:,} features, the limit for a layer. Cut it down "
            "to the area that is needed."
        )
    try:
        return pyogrio.read_dataframe(path, layer=layer, encoding=encodings[0], on_invalid="fix")
    except UnicodeError:
        if len(encodings) == 1:
            raise
        return _read_features(path, layer, encodings[1:])


def _account_for(table: pd.DataFrame, placed: Any, label: str) -> list[str]:
    """A row with no shape may be blank or a total. Any other would take its people with it."""
    notices, lost = [], []
    for at in np.flatnonzero(~placed):
        cells = table.iloc[at].dropna().tolist()
        row = f"row {table.index[at]}" if table.index.name == "row" else f"feature {at + 1}"
        if any(map(is_total_label, cells)):
            notices.append(f"In {label}, {row} is read as a total and left out.")
        elif cells:
            words = [cell for cell in cells if not readings_of(cell)]
            lost.append(f"{row} ({str((words or cells)[0])[:40]})")
    if lost:
        raise InputError(
            f"{label} has no usable location for {first_few(lost)}. Give each coordinates or a "
            "shape, or remove it."
        )
    if not placed.any():
        raise InputError(f"{label} holds no features. Check that it is the right file and layer.")
    return notices
