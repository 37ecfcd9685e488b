"""A floatCSEP region: one of pyCSEP's names, a file of cell corners, or those corners in the YAML."""

import re
from pathlib import Path

import numpy as np

from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.grid import Grid, RegularGrid
from testcenter.formats.catalogs.encodings import with_encoding
from testcenter.formats.experiments import pycsep_regions
from testcenter.formats.files import Source, blamed
from testcenter.formats.floatcsep.yaml_file import Node
from testcenter.formats.regions.corners import read_points, usual_spacing
from testcenter.formats.tables.delimited import leading_lines

_MAX_BYTES = 256 * 2**20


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
    source = with_encoding(Source.open(path, max_bytes=_MAX_BYTES))
    for number, line, _, _ in leading_lines(source):
        if re.match(r"\W*lat\w*\W+lon", line.lower()):  # floatCSEP would not heed this header
            raise InputError("the longitude must come first, and then the latitude.", path, number)
    west, south, _ = read_points(source)
    if not (cell := usual_spacing(west, south)):
        raise InputError("it needs at least two cells, whose spacing gives their size.", path)
    with blamed(path):
        return RegularGrid.from_corners(west, south, cell)
