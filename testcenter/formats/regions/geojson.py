"""GeoJSON polygons and closed lines, or a bare JSON list of corners."""

import re
from collections.abc import Iterator
from typing import Any

from testcenter.core.errors import InputError, quote
from testcenter.formats.errors import refusing
from testcenter.formats.files import Source
from testcenter.formats.regions.outlines import Region, region_of
from testcenter.formats.text.json_text import read_json


def read(source: Source) -> Region | None:
    if not re.match(r"\s*[{\[]", source.head):
        return None
    document = read_json(source, lenient=True)
    crs = None
    match document:
        case {"crs": {"properties": {"name": str(name)}}} if not name.endswith(("CRS84", ":4326")):
            crs = name
    damage = (LookupError, TypeError, ValueError, OverflowError, RecursionError)
    with refusing(damage, "this is not a GeoJSON polygon, feature or feature collection."):
        return region_of(parts_of(document), crs)


def parts_of(node: Any) -> Iterator[Any]:
    match node:
        case [[int() | float(), *_], *_]:
            yield [node]
        case [*members]:
            for member in members:
                yield from parts_of(member if isinstance(member, dict) else {"type": "list of lists"})
        case {"type": "Polygon"}:
            yield node["coordinates"]
        case {"type": "MultiPolygon"}:
            yield from node["coordinates"]
        case {"type": "LineString", "coordinates": line} if line[0] == line[-1]:
            yield [line]
        case {"type": "Feature"}:
            yield from parts_of(node["geometry"] or [])
        case {"type": "FeatureCollection" | "GeometryCollection"}:
            yield from parts_of(node["features"] if "features" in node else node["geometries"])
        case _:
            raise InputError(f"it holds a {quote(node['type'])}, where only polygons make an area.")
