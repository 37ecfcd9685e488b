"""The polygon of a region's file."""

from pathlib import Path

from testcenter.core.shapes import Shape
from testcenter.formats.regions import read_region


def read_polygon(path: Path) -> Shape:
    return read_region(path).shape
