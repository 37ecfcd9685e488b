"""The testing regions that pyCSEP defines, under its names for them."""

import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.grid import Grid, QuadtreeGrid, RegularGrid
from testcenter.core.shapes import Box

NAMES = (
    "california_relm_region",
    "california_relm_collection_region",
    "california_quadtree_region",
    "italy_csep_region",
    "italy_csep_collection_region",
    "nz_csep_region",
    "nz_csep_collection_region",
    "global_region",
)
# pyCSEP takes seconds to find the centres of these regions' cells, in forecast templates of 10 MB.
_TEMPLATES = {
    "california_relm_region": "csep-forecast-template-M5.xml",
    "italy_csep_region": "forecast.italy.M5.xml",
}
_TEMPLATE_CELL = 0.1


def pycsep_region(name: str, cell: float | None = None) -> Grid:
    """Only the global region comes in any cell size. The ending `_region` may be left off."""
    full_name = name.removesuffix("_region") + "_region"
    if full_name not in NAMES:
        raise InputError(f"pyCSEP has no region {quote(name)}. {suggest(name, NAMES)}")
    if full_name == "global_region":  # pyCSEP would build 6 million polygon objects
        return RegularGrid(Box(-180, 180, -90, 90), cell or 0.1)
    grid = _from_template(full_name) or _from_pycsep(full_name)
    if cell is not None and cell != getattr(grid, "cell", None):
        raise InputError(f"{full_name} has cells of its own; leave out cell.")
    return grid


def _from_template(name: str) -> Grid | None:
    """None unless the installed pyCSEP keeps the template as release 0.8 does."""
    spec = find_spec("csep")
    if name not in _TEMPLATES or spec is None or spec.origin is None:
        return None
    path = Path(spec.origin).parent / "artifacts" / "Regions" / _TEMPLATES[name]
    text = path.read_text() if path.is_file() else ""
    centres = re.findall(r"""<cell lat=['"]([-\d.]+)['"] lon=['"]([-\d.]+)['"]""", text)
    if not centres or len(centres) != text.count("<cell "):
        return None
    south, west = np.array(centres, dtype=np.float64).T - _TEMPLATE_CELL / 2
    return RegularGrid.from_corners(west, south, _TEMPLATE_CELL)


def _from_pycsep(name: str) -> Grid:
    from csep.core import regions

    region = getattr(regions, name)()
    if isinstance(region, regions.QuadtreeGrid2D):
        return QuadtreeGrid(tuple(str(key) for key in region.quadkeys))
    corners = region.origins()
    return RegularGrid.from_corners(corners[:, 0], corners[:, 1], round(float(region.dh), 10))
