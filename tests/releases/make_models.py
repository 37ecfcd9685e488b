"""Keeps a release's center of every bundled model, and what the release offers to programs.

Usage: python -m tests.releases.make_models NAME

Run it once for each release, with that release installed. What it writes never changes afterwards.
"""

import json
import platform
import sys
import tempfile
import zipfile
from importlib import metadata
from pathlib import Path

from testcenter import bundled
from tests import helpers, seismograms
from tests.releases import surface

NEED_PACKAGES = ["neural"]  # a rerun would have to install them
QUICK_OPTIONS = {
    "besbn": "population = 8, iterations = 5",
    "etas": "simulations = 200",
    "genetic": "population = 20, generations = 5, aftershocks = true",
    "renewal": 'laws = ["poisson", "bpt"], chains = 2, tune = 50, draws = 100, attempts = 1',
}


def machine():
    """What the last digits of a forecast depend on."""
    from llvmlite.binding import get_host_cpu_name

    libraries = ("numpy", "scipy", "numba", "pytensor", "nutpie")
    return [platform.machine(), get_host_cpu_name(), *map(metadata.version, libraries)]


def build(folder):
    center = seismograms.warning_center(folder, ("pd-threshold", "early-warning"))
    catalog = helpers.write_catalog(folder / "quakes.csv", helpers.synthetic_catalog(600))
    center.import_catalog("quakes", catalog, through="2011-01-01")
    models = center.models().query("kind != 'warning' and name not in @NEED_PACKAGES")["name"]
    entrants = [f'model = "{name}"\noptions = {{ {QUICK_OPTIONS.get(name, "")} }}' for name in models]
    entrants.sort(key=lambda entrant: '"poisson"\n' not in entrant)
    entrants.append(
        'model = "etas"\nname = "etas-catalogs"\noptions = { output = "catalogs", simulations = 50 }'
    )
    zones = helpers.ZONES + f'chronology = "{bundled.FORECASTS / "data" / "faults/Miyagi-oki.csv"}"\n'
    rounds = 'start = 2010-01-01\nend = 2010-03-01\nevery = "1 month"'
    center.add_experiment(helpers.write_experiment(folder, entrants, name="all", zones=zones, rounds=rounds))
    for experiment in ("all", "quick"):
        assert center.run(experiment).failed == 0
    return center


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        center = build(Path(work))
        expected = {
            "key": center.public_key(),
            "machine": machine(),
            "offers": sorted(surface.offers(center.folder)),
        }
        with zipfile.ZipFile(
            Path(__file__).with_name(f"models-{sys.argv[1]}.zip"), "x", zipfile.ZIP_LZMA
        ) as kept:
            kept.write(center.folder / "testcenter.duckdb", "center/testcenter.duckdb")
            kept.writestr("expected.json", json.dumps(expected))
