"""Well-known text, such as POLYGON ((13 42, 14 42, 14 43, 13 42)), alone or in the rows of a table."""

import re

from testcenter.core.errors import InputError, quote
from testcenter.formats.files import Source
from testcenter.formats.regions.outlines import Part, Region, polygons_in, region_of, rings_of

_GEOMETRY = re.compile(r"(?:MULTI)?POLYGON *Z? *\(\s*\([-+\d\s.,()e]*\)", re.IGNORECASE)


def read(source: Source) -> Region | None:
    import shapely

    parts: list[Part] = []
    for match in _GEOMETRY.finditer(source.text):
        try:
            parts += map(rings_of, polygons_in(shapely.from_wkt(match[0])))
        except shapely.errors.ShapelyError as error:
            line = source.text.count("\n", 0, match.start()) + 1
            raise InputError(f"the polygon cannot be read: {quote(error)}.", source.name, line) from None
    return region_of(parts) if parts else None
