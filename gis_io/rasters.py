"""Counts from a GeoTIFF, such as a population grid, read only where they are needed."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import scipy
import shapely
from numpy.typing import NDArray

from gis_io.errors import InputError
from gis_io.layers import mend
from gis_io.text import read_head

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MAX_WINDOW_CELLS = 25_000_000
_MAX_FILLED_CELLS = 2_000_000
_STRAIGHT_DEGREES = 0.002  # An edge this short stays straight in any projection.

Window = tuple[tuple[int, int], tuple[int, int]]
"""The first and the stop row, and the first and the stop column."""


@dataclass(frozen=True)
class Raster:
    """An open GeoTIFF of one band. Its own coordinates here are columns and rows of cells."""

    name: str
    notices: list[str]
    _data: Any
    _crs: pyproj.CRS

    def to_cells(self, lonlat: NDArray[np.float64]) -> NDArray[np.float64]:
        """Column and row, with their fractions. It works after the file is closed."""
        x, y = pyproj.Transformer.from_crs(4326, self._crs, always_xy=True).transform(*lonlat.T)
        if self._crs.is_geographic and self._data.bounds.right > 181:
            x = np.mod(x, 360)
        return _moved(np.column_stack([x, y]), ~self._data.transform)

    def to_degrees(self, cells: NDArray[np.float64]) -> NDArray[np.float64]:
        to_wgs84 = pyproj.Transformer.from_crs(self._crs, 4326, always_xy=True)
        lon, lat = to_wgs84.transform(*_moved(cells, self._data.transform).T)
        return np.column_stack([np.where(lon > 180, lon - 360, lon), lat])

    def share_outside(self, shape: shapely.Geometry) -> float:
        """The share of a polygon in WGS 84 that lies beyond the raster's edge."""
        (drawn,) = self._in_cells([shape])
        edge = shapely.box(0, 0, self._data.width, self._data.height)
        return float(drawn.difference(edge).area / drawn.area) if drawn.area else 1.0

    def counts(self, shapes: Any) -> pd.DataFrame:
        """What each polygon in WGS 84 holds of each cell, taken to be evenly filled.

        Returns
        -------
        DataFrame
            A row for each polygon and cell with a count above 0: ``shape``, ``column``, ``row``,
            ``count``, and ``lon`` and ``lat`` of a point in the part that they have in common.
        """
        parts, filled = [np.zeros((0, 6))], 0
        for number, shape in enumerate(self._in_cells(shapes)):
            (top, bottom), (left, right) = window = self._window(shape)
            if top < bottom and left < right:
                found = self._counts_in(shape, window)
                parts.append(np.column_stack([np.full(len(found), number), found]))
            if (filled := filled + len(parts[-1])) > _MAX_FILLED_CELLS:
                raise self._too_fine(_MAX_FILLED_CELLS, "filled cells")
        rows = np.concatenate(parts)
        table = pd.DataFrame(rows[:, :3].astype(np.int64), columns=["shape", "column", "row"])
        lon, lat = self.to_degrees(rows[:, 4:]).T
        return table.assign(count=rows[:, 3], lon=lon, lat=lat)

    def crop(self, shape: shapely.Geometry, target: Path) -> None:
        """Write the cells around a polygon in WGS 84 to a GeoTIFF of their own."""
        import rasterio

        (top, bottom), (left, right) = window = self._window(self._in_cells([shape])[0])
        layout = {"width": right - left, "height": bottom - top, "count": 1, "dtype": "float64"}
        place = {"crs": self._crs.to_wkt(), "transform": self._data.window_transform(window)}
        with rasterio.open(target, "w", driver="GTiff", **layout, **place) as cropped:
            cropped.write(self._read(window), 1)

    def _in_cells(self, shapes: Any) -> Any:
        shapes = shapely.transform(shapely.segmentize(shapes, _STRAIGHT_DEGREES), self.to_cells)
        if not np.isfinite(shapely.get_coordinates(shapes)).all():
            raise InputError(f"The area does not fit {self._crs.name}, the CRS of {self.name}.")
        return mend(shapes)

    def _window(self, shape: shapely.Geometry) -> Window:
        left, top, right, bottom = np.nan_to_num(shape.bounds)
        return (
            (max(math.floor(top), 0), min(math.ceil(bottom), self._data.height)),
            (max(math.floor(left), 0), min(math.ceil(right), self._data.width)),
        )

    def _read(self, window: Window) -> NDArray[np.float64]:
        """With 0 for no data, whether the file declares its value for that or not."""
        (top, bottom), (left, right) = window
        if (bottom - top) * (right - left) > _MAX_WINDOW_CELLS:
            raise self._too_fine(_MAX_WINDOW_CELLS, "cells")
        raw = self._data.read(1, window=window, masked=True)
        known = ~np.ma.getmaskarray(raw) & np.isfinite(raw.data)
        values = np.where(known, raw.data, 0).astype(np.float64)
        top_value = np.iinfo(raw.dtype).max if raw.dtype.kind in "iu" else 1e30
        odd = values < 0
        if self._data.nodata is None:
            odd |= values >= top_value
        if odd.any():
            self.notices.append(
                f"{self.name} has cells of {values[odd][0]:g}, which are read as no data."
            )
        scaled = values * self._data.scales[0] + self._data.offsets[0]
        return np.where(known & ~odd, np.maximum(scaled, 0), 0)

    def _counts_in(self, shape: shapely.Geometry, window: Window) -> NDArray[np.float64]:
        """Rows of column, row, count, and a point's column and row."""
        values, corner = self._read(window), np.array([window[1][0], window[0][0]])
        cells = np.argwhere(values > 0)[:, ::-1]
        counts, points = values[cells[:, 1], cells[:, 0]], cells + corner + 0.5
        shapely.prepare(shape)
        share = shapely.contains_xy(shape, points).astype(np.float64)

        # Only the cells beside the outline can be cut by it.
        outline = shapely.get_coordinates(shape.boundary.segmentize(0.5)) - corner
        column, row = np.clip(outline, 0, np.array(values.shape[::-1]) - 1).astype(np.int64).T
        on_edge = np.zeros(values.shape, dtype=bool)
        on_edge[row, column] = True
        cut = np.flatnonzero(scipy.ndimage.binary_dilation(on_edge)[cells[:, 1], cells[:, 0]])
        squares = shapely.box(*(points[cut] - 0.5).T, *(points[cut] + 0.5).T)
        crossed = shapely.intersects(shape, squares) & ~shapely.contains(shape, squares)
        cut, pieces = cut[crossed], shapely.intersection(shape, squares[crossed])
        share[cut] = shapely.area(pieces)
        points[cut] = shapely.get_coordinates(shapely.point_on_surface(pieces))
        return np.column_stack([cells + corner, counts * share, points])[share > 1e-9]

    def _too_fine(self, most: int, what: str) -> InputError:
        return InputError(
            f"{self.name} has over {most:,} {what} in the area, which is the limit. Add its cells "
            "up into larger ones, or clear a smaller area."
        )


def _moved(points: NDArray[np.float64], affine: Any) -> NDArray[np.float64]:
    matrix = np.reshape(affine[:6], (2, 3))
    return points @ matrix[:, :2].T + matrix[:, 2]


@contextmanager
def open_raster(path: Path) -> Iterator[Raster]:
    """Open a GeoTIFF of one band. Raises InputError for any other file, or a damaged one."""
    # GDAL gets only this format, since some of its others name further files or addresses.
    if not read_head(path).startswith(_TIFF):
        raise InputError(f"{path.name} is not a GeoTIFF. Unpack it, or export it as one.")
    try:
        import rasterio
    except ImportError:
        raise InputError(
            f'Reading {path.name} needs rasterio. Install it with: pip install "contraflow[raster]"'
        ) from None
    try:
        with warnings.catch_warnings(action="ignore"):  # Of a missing position, refused below.
            data = rasterio.open(path.absolute(), driver="GTiff")
        with data:
            yield _checked(data, path.name)
    except rasterio.errors.RasterioError as error:
        cause = str(error.__cause__ or error).replace(str(path.absolute()), path.name)
        raise InputError(f"{path.name} is damaged or cut short ({cause}). Copy it again.") from None


def _checked(data: Any, name: str) -> Raster:
    if data.count != 1 or data.dtypes[0].startswith("complex"):
        raise InputError(
            f"{name} has {data.count} bands, and may be a picture. Export the one band that holds "
            "the counts."
        )
    if data.transform.is_identity or data.transform.is_degenerate:
        raise InputError(f"{name} does not say where it lies. Export it as a GeoTIFF with a CRS.")
    if data.crs:
        crs = pyproj.CRS.from_wkt(data.crs.to_wkt())
        if crs.is_geographic or crs.is_projected:
            return Raster(name, [], data, crs)
    west, south, east, north = np.abs(data.bounds)
    if max(west, east) > 361 or max(south, north) > 91:
        raise InputError(
            f"{name} is not in degrees, and does not say in which coordinate system (CRS). "
            "Assign its CRS in a GIS."
        )
    return Raster(name, [f"{name} states no CRS, and is read as WGS 84."], data, pyproj.CRS(4326))
