"""A shapefile, alone or in a zip archive. Its .prj file says what the coordinates are."""

import io
import struct
import warnings
from pathlib import Path

from testcenter.core.errors import InputError
from testcenter.formats.compressed import unpacking
from testcenter.formats.errors import refusing
from testcenter.formats.files import Source
from testcenter.formats.regions.geojson import parts_of
from testcenter.formats.regions.outlines import Region, region_of

_MARK = b"\0\0\x27\x0a"
_COMPANIONS = (".shx", ".dbf", ".prj")


def read(source: Source, max_bytes: int) -> Region | None:
    path = Path(source.name)
    if path.suffix.lower() in _COMPANIONS:
        raise InputError(f"this is only a part of a shapefile. Name {path.stem}.shp.")
    if unpacking.is_zip(source.data):
        members = {member.name.lower(): member for member in source.members(max_bytes)}
        if len(names := [name for name in members if name.endswith(".shp")]) > 1:
            raise InputError(f"it holds {len(names)} shapefiles. Unpack it, and name one.")
        return _region(members[names[0]], members.get(f"{names[0][:-4]}.prj")) if names else None
    if not source.data.startswith(_MARK):
        return None
    beside = next(filter(Path.is_file, map(path.with_suffix, (".prj", ".PRJ"))), None)
    return _region(source, Source.open(beside, max_bytes=2**20) if beside else None)


def _region(source: Source, projection: Source | None) -> Region:
    import shapefile  # type: ignore[import-untyped]

    cause = "the shapefile is damaged or cut short."
    if 2 * int.from_bytes(source.data[24:28], "big") > len(source.data):
        raise InputError(cause)
    damage = (shapefile.ShapefileException, struct.error, LookupError, ValueError, OverflowError, MemoryError)
    with refusing(damage, cause), warnings.catch_warnings(action="ignore"):
        shapes = shapefile.Reader(shp=io.BytesIO(source.data)).shapes()
        parts = list(parts_of([shape.__geo_interface__ for shape in shapes if shape and shape.points]))
    return region_of(parts, projection.text.strip() if projection else None)
