"""From an edit to the scores of 12 rounds, each way timed as whole commands."""

import os
import re
import subprocess
import sys
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from support.harness import ROOT, Figure, entrant_tables, experiment_settings

from testcenter import Center, CenterError, bundled

EDITS = 3
CATALOG = tomllib.loads(bundled.DEMO_EXPERIMENT.read_text())["catalog"]
MANIFEST = """
name = "boosted"
version = "{edit}"
kind = "grid"
command = ["python", "forecast.py"]
requirements = ["lightgbm"]
"""
CODE = """
import lightgbm
import numpy as np

from testcenter import sdk

def forecast(job):
    past = job.past_targets
    cells = job.grid.locate(past.longitude, past.latitude)
    counts = np.bincount(cells, minlength=len(job.grid))
    places = np.column_stack([job.grid.longitude, job.grid.latitude])
    settings = dict(objective="poisson", num_leaves=20 + {edit}, seed=job.seed, num_threads=1, verbose=-1)
    rates = lightgbm.train(settings, lightgbm.Dataset(places, counts), 50).predict(places)
    return job.mean_rate * rates / rates.sum()

if __name__ == "__main__":
    sdk.run(forecast)
"""
# The least that the model needs: one process, which imports once and writes nothing.
ALONE = "import sys, forecast; [forecast.forecast(forecast.sdk.Job(folder)) for folder in sys.argv[1:]]"


def japan(year: int) -> str:
    """The demo's settings, for the months of one year."""
    settings = experiment_settings("demo").replace('"data/', f'"{bundled.FORECASTS}/data/')
    return re.sub(r"\nstart = .*\nend = .*", f"\nstart = {year}-01-01\nend = {year + 1}-01-01", settings)


def measure(work: Path) -> Iterator[Figure]:
    model = work / "boosted"
    center = work / "center"
    (work / "japan.toml").write_text(
        japan(2011) + entrant_tables(["poisson", "smoothed", "relative-intensity"])
    )

    def testcenter(*words: object) -> float:
        return _run(sys.executable, "-m", "testcenter", "-C", center, *words)

    for words in (
        ["init"],
        ["catalog", "import", CATALOG, bundled.DEMO_CATALOG],
        ["experiment", "add", work / "japan.toml"],
        ["run", "japan"],
    ):
        testcenter(*words)

    _edit(model, 0)
    first = testcenter("model", "try", model, "japan")
    months = [f"2011-{month:02}-01" for month in range(1, 13)]
    inputs = [Center(center).save_input(model, "japan", work / month, since=month) for month in months]
    (python,) = (work / "cache").glob("environments/*/files/bin/python")
    tried, alone = [], []
    for edit in range(1, EDITS + 1):
        _edit(model, edit)
        tried.append(testcenter("model", "try", model, "japan"))
        alone.append(
            _run(python, "-c", ALONE, *inputs, folder=model, OMP_NUM_THREADS="1", PYTHONPATH=str(ROOT))
        )
    yield Figure("first trial, which builds the environment, s", first)
    yield Figure("trial after an edit, s", median(tried))
    yield Figure("the model alone on those 12 rounds, s", median(alone))
    yield Figure("trial / (2 x the model alone + 3 s)", median(tried) / (2 * median(alone) + 3), at_most=1)


def _edit(model: Path, edit: int) -> None:
    model.mkdir(exist_ok=True)
    (model / "model.toml").write_text(MANIFEST.format(edit=edit))
    (model / "forecast.py").write_text(CODE.format(edit=edit))


def _run(*words: object, folder: Path = ROOT, **variables: str) -> float:
    """The seconds that the command took. `python -m` takes the package from `folder`."""
    begun = time.perf_counter()
    ran = subprocess.run(
        list(map(str, words)),
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        check=False,
    )
    if ran.returncode:
        raise CenterError(f"{' '.join(map(str, words))} failed:\n{ran.stderr}")
    return time.perf_counter() - begun
