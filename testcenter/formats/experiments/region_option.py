"""The option `--region`, which is a box, a file, or the name of one of pyCSEP's regions."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from testcenter.core.errors import InputError, quote
from testcenter.core.shapes import Box, Shape
from testcenter.formats.experiments.pycsep_regions import pycsep_region
from testcenter.formats.regions import read_region, region_of
from testcenter.formats.regions.outlines import polygons_in, rings_of


def names_a_file(text: str) -> bool:
    return Path(text).is_file() or (bool(Path(text).suffix) and "," not in text)


def parse_box(text: str) -> Box:
    try:
        west, east, south, north = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--region {quote(text)} is not west,east,south,north.") from None
    return Box(west, east, south, north)


def parse_region(text: str) -> tuple[Shape, Sequence[str]]:
    """The area itself, for a command that needs no cells, and notes on how it was read."""
    import shapely

    if names_a_file(text):
        region = read_region(Path(text))
        return region.shape, region.notes
    if "," in text:
        return parse_box(text), ()
    west, east, south, north = np.round(pycsep_region(text, None).edges, 6)
    outline = shapely.union_all(shapely.box(west, south, east, north))
    return region_of(map(rings_of, polygons_in(outline))).shape, ()
