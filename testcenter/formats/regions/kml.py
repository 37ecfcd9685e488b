"""The polygons of a KML file, or of a KMZ archive."""

from testcenter.core.errors import InputError
from testcenter.formats.errors import refusing
from testcenter.formats.files import Source
from testcenter.formats.regions.outlines import Region, region_of
from testcenter.formats.tables.spreadsheets import is_archive
from testcenter.formats.text.xml_text import elements, root_name


def read(source: Source, max_bytes: int) -> Region | None:
    if is_archive(source):
        source, *others = source.members(max_bytes)
        if others or root_name(source) != "kml":
            raise InputError("a zip archive must hold a shapefile, or one KML file. Unpack it.")
    if b"kml" not in source.data[:2000].replace(b"\0", b"") or root_name(source) != "kml":
        return None
    parts = []
    for polygon in elements(source, "Polygon"):
        paths = (f"{side}BoundaryIs/LinearRing/coordinates" for side in ("outer", "inner"))
        rings = (ring.text or "" for path in paths for ring in polygon.findall(path))
        cause = "a corner of this polygon is not longitude,latitude."
        with refusing((ValueError,), cause, source.name, polygon.sourceline):
            corners = [[corner.split(",") for corner in ring.replace(", ", ",").split()] for ring in rings]
            parts.append([[(float(x), float(y)) for x, y, *_ in ring] for ring in corners])
    return region_of(parts)
