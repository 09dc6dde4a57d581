"""Numbers and lines as compact text for a web page. ``assets/lines.js`` reads them back."""

import base64
import json
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

# Web Mercator pixels at zoom 20: 15 cm at the equator.
WORLD = 2**28
MAX_LATITUDE = 85.05112878


def script_json(value: Any) -> str:
    """JSON that can stand inside a script element, whatever text it holds."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def pack_integers(values: ArrayLike) -> str:
    """Signed 32-bit integers as zigzag varints in base64; small ones take one byte."""
    return base64.b64encode(_varints(values)[0]).decode("ascii")


def pack_runs(runs: Sequence[NDArray[np.int64]]) -> list[str]:
    """For each run, `pack_integers` of its first value and the steps to the others."""
    values = np.concatenate([np.zeros(0, dtype=np.int64), *runs])
    starts = np.cumsum([0, *map(len, runs)])
    steps, firsts = np.diff(values, prepend=0), starts[starts < len(values)]
    steps[firsts] = values[firsts]
    packed, sizes = _varints(steps)
    ends = np.append(0, np.cumsum(sizes, dtype=np.int64))[starts].tolist()
    return [base64.b64encode(packed[first:last]).decode("ascii") for first, last in pairwise(ends)]


def _varints(values: ArrayLike) -> tuple[bytes, NDArray[np.uint8]]:
    """With the number of bytes that each value takes."""
    signed = np.asarray(values, dtype=np.int32).ravel()
    zigzag: NDArray[Any] = ((signed << 1) ^ (signed >> 31)).view(np.uint32)
    sizes = np.ones(len(zigzag), dtype=np.uint8)
    for bits in (7, 14, 21, 28):
        sizes += zigzag >= 1 << bits
    packed = np.empty(int(sizes.sum()), dtype=np.uint8)
    place = np.cumsum(sizes, dtype=np.int64) - sizes
    while len(zigzag):
        more = zigzag > 127
        packed[place] = (zigzag & 127).astype(np.uint8) | (more.view(np.uint8) << 7)
        zigzag, place = zigzag[more] >> 7, place[more] + 1
    return packed.tobytes(), sizes


def pack_lines(geometries: ArrayLike, *, tolerance_m: float = 0.0) -> dict[str, str]:
    """WGS 84 lines, rings or points, each of one part, as steps from vertex to vertex.

    Parameters
    ----------
    geometries
        Shapely geometries. Their order is kept.
    tolerance_m
        Vertices that move a line by less than about this much are dropped.
    """
    shapes = np.asarray(geometries, dtype=object)
    if tolerance_m:
        shapes = shapely.simplify(shapes, tolerance_m / 111_320, preserve_topology=False)
    pixels = _world_pixels(shapely.get_coordinates(shapes))
    return {
        "sizes": pack_integers(shapely.get_num_coordinates(shapes)),
        "steps": pack_integers(np.diff(pixels, axis=0, prepend=0)),
    }


def _world_pixels(lonlat: NDArray[np.float64]) -> NDArray[np.int64]:
    latitude = np.radians(np.clip(lonlat[:, 1], -MAX_LATITUDE, MAX_LATITUDE))
    x = lonlat[:, 0] / 360 + 0.5
    y = 0.5 - np.arcsinh(np.tan(latitude)) / (2 * np.pi)
    return np.rint(np.column_stack([x, y]) * WORLD).astype(np.int64)
