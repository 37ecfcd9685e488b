"""Polygons from GeoJSON."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from testcenter.core.errors import InputError, quote
from testcenter.core.shapes import Shape, shape_from_dict
from testcenter.formats.files import Source
from testcenter.formats.text.json_text import read_json


def read_polygon(path: Path) -> Shape:
    """The union of every Polygon and MultiPolygon in the file."""
    document = read_json(Source.open(path, max_bytes=64 * 2**20))
    try:
        return shape_from_dict({"polygon": list(_parts(document))})
    except InputError as error:
        raise InputError(error.cause, path) from None
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError("this is not a GeoJSON polygon, feature or feature collection.", path) from None


def _parts(node: Any) -> Iterator[Any]:
    match node["type"]:
        case "Polygon":
            yield node["coordinates"]
        case "MultiPolygon":
            yield from node["coordinates"]
        case "Feature":
            yield from _parts(node["geometry"])
        case "FeatureCollection" | "GeometryCollection":
            for member in node.get("features") or node.get("geometries") or ():
                yield from _parts(member)
        case other:
            raise InputError(f"it holds a {quote(other)}, where only polygons make an area.")
