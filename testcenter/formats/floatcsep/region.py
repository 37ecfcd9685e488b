"""A floatCSEP region: one of pyCSEP's names, a file of cell corners, or those corners in the YAML."""

import re
from pathlib import Path

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.grid import Grid, RegularGrid
from testcenter.formats.experiments import pycsep_regions
from testcenter.formats.files import Source
from testcenter.formats.floatcsep.yaml_file import Node
from testcenter.formats.tables.delimited import is_comment
from testcenter.formats.tables.table import Table

_MAX_BYTES = 256 * 2**20
_NUMBER = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?")


def read_region(node: Node, folder: Path) -> Grid:
    with node.blamed():
        if isinstance(node.value, dict):
            corners = [(cell["lon"].number(), cell["lat"].number()) for cell in node["polygons"].items()]
            if not corners:
                raise InputError("a region in the file needs dh, and polygons with a lon and a lat each.")
            west, south = np.array(corners).T
            return RegularGrid.from_corners(west, south, node["dh"].number())
        if (name := node.text()) in pycsep_regions.NAMES:
            return pycsep_regions.pycsep_region(name)
        if not (folder / name).is_file():
            raise InputError(
                f"{quote(name)} is neither a file nor a region. {suggest(name, pycsep_regions.NAMES)}"
            )
    return read_corners(folder / name)


def read_corners(path: Path) -> RegularGrid:
    """Lines of `lon lat`, each a cell's south-west corner. The cell size is their most common spacing."""
    rows: list[list[str]] = []
    lines = []
    for number, line in enumerate(Source.open(path, max_bytes=_MAX_BYTES).text.split("\n"), 1):
        values = [] if is_comment(line) else _split(line.partition(" #")[0])
        if not rows and re.match(r"\W*lat\w*\W+lon", line.lower()):
            raise InputError("the longitude must come first, and then the latitude.", path, number)
        if not values or not (rows or _NUMBER.fullmatch(values[0]) or _NUMBER.fullmatch(values[-1])):
            continue  # blank, or a heading
        if len(values) != 2:
            raise InputError(f"a cell is a longitude and a latitude, not {quote(line)}.", path, number)
        rows.append(values)
        lines.append(number)
    table = Table.of_rows(str(path), ("lon", "lat"), rows, lines)
    west, south = table.numbers(0, "longitude"), table.numbers(1, "latitude")
    table.reject(np.abs(west) > 360, lambda row: f"the longitude {west[row]:g} is not from -360 to 360.")
    table.reject(np.abs(south) > 90, lambda row: f"the latitude {south[row]:g} is beyond the pole.")
    table.check()
    if not (spacings := [spacing for spacing in map(_usual_spacing, (west, south)) if spacing]):
        raise InputError("it needs at least two cells, whose spacing gives their size.", path)
    try:
        return RegularGrid.from_corners(west, south, min(spacings))
    except InputError as error:
        raise InputError(error.cause, path) from None


def _split(line: str) -> list[str]:
    """A comma is a decimal mark if something else already parts the line in two."""
    apart = [value.strip(",") for value in re.findall(r"""[^\s;"'|]+""", line) if value.strip(",")]
    if len(apart) == 2:
        return [value.replace(",", ".") for value in apart]
    return [part for value in apart for part in value.split(",")]


def _usual_spacing(edges: Floats) -> float | None:
    gaps, seen = np.unique(np.round(np.diff(np.unique(np.round(edges, 6))), 6), return_counts=True)
    return float(gaps[np.argmax(seen)]) if len(gaps) else None
