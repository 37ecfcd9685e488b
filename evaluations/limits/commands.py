"""The ways in which a file gets into testcenter. Each sets up a folder, and gives the command to measure."""

import shutil
import sys
from pathlib import Path

from limits.files import EVENT, HEADER
from testcenter import Center

Command = list[str | Path]
_TESTCENTER = [sys.executable, "-m", "testcenter"]
_ONE_CELL = "box = [10.0, 11.0, 40.0, 41.0]\ncell = 1.0"
_TEN_THOUSAND_CELLS = "box = [10.0, 20.0, 40.0, 50.0]\ncell = 0.1"
_ONE_DAY = 'start = 2010-01-01\nend = 2010-01-02\nevery = "1 day"'
_ONE_MONTH = 'start = 2010-01-01\nend = 2010-02-01\nevery = "1 month"'
_UPLOAD = """
import sys
from pathlib import Path
from testcenter import Center, InputError
try:
    Center("center").upload("trial", "team", "2100-01-01", Path("input").read_bytes(), token=sys.argv[1])
except InputError as error:
    print("error:", error, file=sys.stderr)
    sys.exit(2)
"""


def _center(folder: Path) -> Center:
    center = Center.init(folder / "center")
    (folder / "quakes.csv").write_bytes(HEADER + EVENT.replace(b"2010", b"2005") + EVENT)
    center.import_catalog("quakes", folder / "quakes.csv", through="2011-01-01")
    return center


def _experiment(
    folder: Path,
    *,
    top: str = "",
    region: str = _ONE_CELL,
    rounds: str = _ONE_MONTH,
    zone: str = "",
    entrant: str = 'model = "poisson"',
) -> Path:
    zones = f'[[zones]]\nname = "zone"\n{zone}' if zone else ""
    path = folder / "trial.toml"
    path.write_text(
        f'name = "trial"\ncatalog = "quakes"\n{top}\n[region]\n{region}\n[target]\nmin_magnitude = 4.0\n'
        f"[rounds]\n{rounds}\n{zones}\n[[entrants]]\n{entrant}\n"
    )
    return path


def _add(folder: Path, **settings: str) -> Command:
    _center(folder)
    return [*_TESTCENTER, "-C", "center", "experiment", "add", _experiment(folder, **settings)]


def read_catalog(_: Path) -> Command:
    return [*_TESTCENTER, "catalog", "read", "input"]


def import_data(folder: Path) -> Command:
    _center(folder)
    return [*_TESTCENTER, "-C", "center", "data", "import", "flow", "input", "--time", "time"]


def score(folder: Path) -> Command:
    (folder / "quakes.csv").write_bytes(HEADER + EVENT)
    window = ["--start", "2010-01-01", "--end", "2010-01-05T12:00"]
    return [*_TESTCENTER, "score", "input", "quakes.csv", *window, "--tests", "N"]


def add_region(folder: Path) -> Command:
    return _add(folder, region='polygon = "input"')


def add_zone(folder: Path) -> Command:
    return _add(folder, region=_TEN_THOUSAND_CELLS, zone='polygon = "input"')


def add_chronology(folder: Path) -> Command:
    return _add(folder, zone='box = [10.0, 11.0, 40.0, 41.0]\nchronology = "input"')


def add_archive(folder: Path) -> Command:
    return _add(folder, rounds=_ONE_DAY, entrant='files = "input"')


def run_model(kind: str, folder: Path) -> Command:
    """A model that writes the input as its forecast."""
    model = folder / "copy"
    model.mkdir()
    shutil.make_archive(str(model / "input"), "gztar", folder, "input")
    (model / "run.sh").write_text('tar -xzOf input.tar.gz > "$TESTCENTER_OUTPUT/forecast.csv"\n')
    count = "simulations = 10" if kind == "catalogs" else ""
    (model / "model.toml").write_text(
        f'name = "copy"\nversion = "1"\nkind = "{kind}"\ncommand = ["sh", "run.sh"]\n{count}'
    )
    center = _center(folder)
    center.add_model(model)
    center.add_experiment(_experiment(folder, entrant='model = "copy"'))
    return [*_TESTCENTER, "-C", "center", "run", "trial"]


def upload(folder: Path) -> Command:
    center = _center(folder)
    rounds = 'start = 2100-01-01\nevery = "1 month"\nlead = "1 day"'
    center.add_experiment(_experiment(folder, top='mode = "prospective"', rounds=rounds))
    return [sys.executable, "-c", _UPLOAD, center.new_token("trial", "team", kind="catalogs")]
