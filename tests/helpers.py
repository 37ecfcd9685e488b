"""Small catalogs, experiments and models for the tests."""

import json
import re
import textwrap
import time
from dataclasses import dataclass

import numpy as np

from testcenter import Center
from testcenter.cli import main
from testcenter.core import times
from testcenter.core.catalog import Catalog
from testcenter.formats.text.csv_text import render_catalog
from testcenter.rounds.progress import Progress

ZONES = """
[[zones]]
name = "west"
box = [10.0, 11.0, 40.0, 42.0]

[[zones]]
name = "east"
box = [11.0, 12.0, 40.0, 42.0]
min_magnitude = 4.5
"""


def soon(condition, seconds=120):
    """Whether it comes to hold."""
    deadline = time.monotonic() + seconds
    while not (holds := condition()) and time.monotonic() < deadline:
        time.sleep(0.1)
    return holds


def wait_for(condition, seconds=120):
    assert soon(condition, seconds), "it never happened"


def synthetic_catalog(count=2000, seed=1):
    """From 2000 to 2010, in and around the box of `write_experiment`, and densest in its south-west."""
    rng = np.random.default_rng(seed)
    seconds = rng.integers(0, 4018 * 86_400, count).astype("timedelta64[s]")
    east, north = (np.round(rng.normal(middle, 0.4, count), 3) for middle in (10.7, 40.7))
    magnitude = np.round(3.5 + rng.exponential(1 / np.log(10), count), 2)
    ids = [f"q{number}" for number in range(count)]
    return Catalog.of(np.datetime64("2000-01-01") + seconds, east, north, magnitude, 10.0, ids)


def write_catalog(path, catalog):
    path.write_bytes(render_catalog(catalog, for_people=False)[0])
    return path


def write_experiment(
    folder,
    entrants=("poisson",),
    *,
    name="trial",
    top="",
    region="box = [10.0, 12.0, 40.0, 42.0]\ncell = 0.5",
    target="min_magnitude = 4.0",
    rounds='start = 2010-01-01\nend = 2010-04-01\nevery = "1 month"',
    zones=ZONES,
):
    """An entrant is a model's name, or the lines of its table."""
    tables = (entrant if "=" in entrant else f'model = "{entrant}"' for entrant in entrants)
    path = folder / "experiment.toml"
    path.write_text(
        f'name = {json.dumps(name)}\ncatalog = "quakes"\n{top}\n[region]\n{region}\n[target]\n{target}\n'
        f"[rounds]\n{rounds}\n{zones}\n" + "".join(f"[[entrants]]\n{table}\n" for table in tables)
    )
    return path


def write_model(folder, name, code, *, kind="grid", more="", shell=False):
    """A model whose whole program is `code`: Python, or else a shell script."""
    folder = folder / name
    folder.mkdir(parents=True, exist_ok=True)
    command = ["sh", "run.sh"] if shell else ["python", "forecast.py"]
    (folder / command[1]).write_text(textwrap.dedent(code))
    manifest = f'name = "{name}"\nversion = "1"\nkind = "{kind}"\ncommand = {json.dumps(command)}\n'
    (folder / "model.toml").write_text(manifest + textwrap.dedent(more))
    return folder


def flat_rates(rate=0.1):
    """A shell line that gives every cell the same rate."""
    awk = f"""awk -F, 'NR == 1 {{print "cell,rate"}} NR > 1 {{print $1 ",{rate}"}}'"""
    return f'{awk} "$TESTCENTER_INPUT/cells.csv" > "$TESTCENTER_OUTPUT/forecast.csv"\n'


@dataclass
class Ran:
    code: int
    out: str
    err: str


def command(capture, *words):
    """Runs `testcenter` in this process. `capture` is pytest's `capsys`."""
    capture.readouterr()
    try:
        main([str(word) for word in words])
    except SystemExit as stop:
        return Ran(stop.code or 0, *capture.readouterr())
    raise AssertionError("the command did not exit")


def matches(pattern, text):
    return re.search(pattern, text) is not None


_FIRST_CENTERS = {}  # by kind and time: the name, content and mode of each file


def _like_the_first(kind, folder, clock, make):
    """Making a center takes a third of a second. So later ones are copies of the first.

    They share its key. A test that needs another key calls `Center.init`.
    """
    key = kind, None if clock is times.now else clock()
    if key not in _FIRST_CENTERS:
        make()
        _FIRST_CENTERS[key] = [
            (file.name, file.read_bytes(), file.stat().st_mode) for file in folder.iterdir()
        ]
    else:
        folder.mkdir(parents=True)
        for name, content, mode in _FIRST_CENTERS[key]:
            (folder / name).write_bytes(content)
            (folder / name).chmod(mode)
    return Center(folder, clock=clock)


def empty_center(folder, clock=times.now):
    """A center below `folder`, with only the bundled models."""
    place = folder / "center"
    return _like_the_first("empty", place, clock, lambda: Center.init(place, clock=clock))


def new_center(folder, clock=times.now):
    """A center below `folder`, whose catalog `quakes` is `synthetic_catalog()`."""
    folder.mkdir(parents=True, exist_ok=True)
    file = write_catalog(folder / "quakes.csv", synthetic_catalog())

    def make():
        empty_center(folder, clock).import_catalog("quakes", file, through="2011-01-01")

    return _like_the_first("quakes", folder / "center", clock, make)


def forecasts(center):
    return center.sql("SELECT * FROM forecasts ORDER BY entrant, round_start")


def run_entrants(center, models, *, jobs=None, **settings):
    """Adds the model folders, runs them in the experiment `trial`, and returns their forecasts."""
    names = [center.add_model(model).manifest.name for model in models]
    center.add_experiment(write_experiment(center.folder.parent, names, **settings))
    center.run("trial", jobs=jobs)
    return forecasts(center)


def broken_links(site):
    """The links and images of a site that lead to no file of its own."""
    return [
        (page, target)
        for page in site.rglob("*.html")
        for target in re.findall(r'(?:href|src)="(?!data:|https?:)([^"#]+)', page.read_text())
        if not (page.parent / target).is_file()
    ]


class Clock:
    """Tells the time that it was last set to."""

    def __init__(self, when):
        self.set(when)

    def set(self, when):
        self.now = times.utc(when)

    def __call__(self):
        return self.now


class Impatient(Progress):
    """Notes each wait, and does not wait."""

    def __init__(self):
        self.waits = []

    def pause(self, seconds):
        self.waits += [seconds] * bool(seconds)


def prospective_center(folder, clock, models=(), *, rounds=""):
    """Monthly rounds of `trial` from February 2011, with a lead of 4 days. Its baseline is `flat`."""
    center = new_center(folder, clock)
    flat = write_model(folder, "flat", flat_rates(), shell=True)
    names = [
        model if isinstance(model, str) else center.add_model(model).manifest.name
        for model in (flat, *models)
    ]
    rounds = f'start = 2011-02-01\nevery = "1 month"\nlead = "4 days"\n{rounds}'
    center.add_experiment(write_experiment(folder, names, top='mode = "prospective"', rounds=rounds))
    return center


def rates_csv(rate=0.2):
    """A forecast for the cells of `write_experiment`."""
    return ("cell,rate\n" + "".join(f"{cell},{rate}\n" for cell in range(16))).encode()
