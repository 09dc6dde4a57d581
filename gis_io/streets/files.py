"""Recognise a street file by its content, whatever it is called, and read it."""

import bz2
import codecs
import gzip
import json
import lzma
import re
import shutil
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry

from gis_io.errors import InputError
from gis_io.streets import limits, overpass
from gis_io.streets.graphml import read_graphml
from gis_io.streets.osm_file import read_osm
from gis_io.streets.scratch import scratch_folder
from gis_io.streets.ways import Ways
from gis_io.text import decode

_HEAD_BYTES = 2**16
_PACKINGS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_SWELLING_IS_HARMLESS_BELOW_BYTES = 16 * 2**20
_OSM_SUFFIXES = frozenset({".osm", ".pbf", ".graphml", ".gz", ".bz2", ".xz"})
_FORMS = "OpenStreetMap XML or PBF, an Overpass reply, osmnx GraphML, or a layer of lines"


def read_street_file(
    path: Path, *, within: BaseGeometry | None, crs: Any, speed: str | None, on_foot: bool
) -> Ways | None:
    """The ways in a file, or None if it should be read as a layer of lines."""
    source = str(path)
    if path.is_dir():
        return None
    try:
        with scratch_folder() as scratch:
            return _read(_unpacked(path, scratch), within, crs, speed, scratch, source, on_foot)
    except FileNotFoundError:
        raise InputError(f"{source}: no such file. Check the path of the network.") from None
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror or error}.") from None


def no_columns(source: str) -> InputError:
    return InputError(
        f"{source}: holds OpenStreetMap ways, so layer and columns do not apply, but for "
        "speed_kph in an osmnx graph. Remove them."
    )


def _read(
    path: Path,
    within: BaseGeometry | None,
    crs: Any,
    speed: str | None,
    scratch: Path,
    source: str,
    on_foot: bool,
) -> Ways | None:
    size = path.stat().st_size
    form = _form(path, source)
    if speed and form not in (None, "GraphML"):
        raise no_columns(source)
    if form == "pbf":
        if within is None:
            what = "a .pbf with no area"
            most = limits.MAX_PBF_BYTES_WHOLE
            limits.check_bytes(size, most, source=source, what=what, mend=limits.GIVE_AN_AREA)
        limits.check_bytes(size, limits.MAX_PBF_BYTES, source=source, what="a .pbf")
        return read_osm(path, form, within=within, scratch=scratch, source=source, on_foot=on_foot)
    if form == "osm":
        limits.check_bytes(size, limits.MAX_XML_BYTES, source=source, what="XML")
        return _read_xml(_as_utf8(path, scratch), within, scratch, source, on_foot)
    if form is None:
        return None
    limits.check_bytes(size, limits.MAX_BYTES_IN_MEMORY, source=source, what=form)
    if form == "GraphML":
        return read_graphml(_as_utf8(path, scratch), crs=crs, source=source, speed=speed).touching(
            within
        )
    text, notices = decode(path.read_bytes(), source=Path(source).name)
    try:
        reply = json.loads(text)
    except (RecursionError, ValueError) as error:
        raise InputError(
            f"{source}: the Overpass reply is cut short or damaged ({error}). Download it again."
        ) from None
    ways = overpass.read_replies([reply], source=source)
    return replace(_as_a_reply(ways), notices=notices).touching(within)


def _as_a_reply(ways: Ways) -> Ways:
    """A reply holds only what was asked for, and most queries ask for no more than ways."""
    return replace(ways, lacks_barriers=not ways.node_tags, lacks_turns=not ways.relations)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _unpacked(path: Path, scratch: Path) -> Path:
    head = _head(path)
    opener = next((_PACKINGS[magic] for magic in _PACKINGS if head.startswith(magic)), None)
    if opener is None:
        return path
    plain = scratch / "unpacked"
    with path.open("rb") as raw, opener(raw) as packed, plain.open("wb") as out:
        while True:
            try:
                block = packed.read(2**20)
            except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
                raise InputError(
                    f"{path}: the compressed file is cut short or damaged ({error}). "
                    "Download it again."
                ) from None
            if not block:
                return plain
            out.write(block)
            if out.tell() > _SWELLING_IS_HARMLESS_BELOW_BYTES:
                _check_swelling(path, out.tell() / raw.tell())


def _check_swelling(path: Path, ratio: float) -> None:
    """Judge the whole file by the part unpacked so far, so that a refusal comes at once."""
    if ratio > limits.MAX_SWELLING:
        raise InputError(
            f"{path}: too large: it unpacks to more than {limits.MAX_SWELLING} times its size, "
            "which no street data does. Check where it came from."
        )
    expected = int(ratio * path.stat().st_size)
    limits.check_bytes(expected, limits.MAX_XML_BYTES, source=str(path), what="unpacked XML")


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if match := re.match(rb"(\0?)[<{]\0", head):
        return "utf-16-be" if match[1] else "utf-16-le"
    declared = re.match(rb"""<\?xml[^>]*encoding=["'](?:windows-|cp)(125[0-8])""", head, re.I)
    return f"cp{declared[1].decode()}" if declared else "utf-8-sig"


def opening_text(path: Path) -> str:
    """How a file begins, if it is text."""
    head = _head(path)
    return head.decode(_encoding(head), errors="replace").lstrip()


def _form(path: Path, source: str) -> str | None:
    if b"OSMHeader" in _head(path)[4:20]:
        return "pbf"
    text = opening_text(path)
    if text.startswith("<"):
        if "<!ENTITY" in text:
            raise InputError(f"{source}: XML entities are not accepted. Export the file again.")
        root = re.search(r"<([A-Za-z][\w:]*)", re.sub(r"(?s)<!--.*?(-->|\Z)", "", text))
        if root and root[1] in ("osm", "graphml"):
            return "osm" if root[1] == "osm" else "GraphML"
        if root and root[1].lower() == "html":
            raise InputError(
                f"{source}: is a web page, perhaps an error, not streets. Download it again."
            )
    if text.startswith("{") and re.search(r'"elements"\s*:\s*\[', text):
        return None if '"FeatureCollection"' in text else "Overpass JSON"
    if not text:
        raise InputError(f"{source}: the file is empty. It should be {_FORMS}.")
    if Path(source).suffix.lower() in _OSM_SUFFIXES and not text.startswith("{"):
        raise InputError(f"{source}: its content is not recognised. It should be {_FORMS}.")
    return None


def _as_utf8(path: Path, scratch: Path) -> Path:
    """XML as the parsers want it: editors change its encoding and leave its declaration."""
    head = _head(path)
    encoding = _encoding(head)
    if encoding == "utf-8-sig" and head.removeprefix(codecs.BOM_UTF8).startswith(b"<"):
        return path
    plain = scratch / "utf8"
    with (
        path.open(encoding=encoding, errors="replace") as old,
        plain.open("w", encoding="utf-8") as new,
    ):
        new.write(re.sub(r"^\s*(<\?xml.*?\?>)?", "", old.read(_HEAD_BYTES)))
        shutil.copyfileobj(old, new)
    return plain


def _read_xml(
    path: Path, within: BaseGeometry | None, scratch: Path, source: str, on_foot: bool
) -> Ways:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _HEAD_BYTES))
        ends = (_head(path) + file.read()).decode(errors="replace")
    for remark in re.findall(r"<remark>([^<]*)", ends):
        overpass.refuse_if_cut_short(remark, source=source)
    # Overpass's "out geom" puts the points in the way itself.
    inline = bool(re.search(r"""<nd ref=["'][^<>]* lat=""", ends))
    ways = read_osm(
        path,
        "osm",
        within=within,
        scratch=scratch,
        source=source,
        on_foot=on_foot,
        points_in_ways=inline,
    )
    return _as_a_reply(ways) if inline or "Overpass API" in ends else ways
