import json

import pytest
import yaml

from testcenter import Center, InputError
from testcenter.floatcsep import hosted, planned
from testcenter.rounds.progress import Progress
from testcenter.sandbox import isolation
from tests.floatcsep.files import DAYS, HEADER, column, write, write_config
from tests.helpers import command

# It simulates one event for each that it is given, so `expected` tells what it saw.
ECHO = """
    import csv, sys
    from pathlib import Path

    def main(home):
        args = dict(line.split(" = ") for line in (home / "input/args.txt").read_text().splitlines())
        assert list(args) == ["start_date", "end_date", "force", "kept", "n_sims"], args
        assert not list((home / "forecasts").iterdir())
        assert not [path for path in home.rglob("*.csv") if "2020-01-03T23" in path.read_text()]
        with open(home / "input/catalog.csv") as file:
            past = [(int(row["event_id"]), int(row["catalog_id"]), row) for row in csv.DictReader(file)]
        assert all(row["time_string"] < args["start_date"] for *_, row in past)
        name = f"echo_{args['start_date'][:10]}_{args['end_date'][:10]}.csv"
        rows = [f"0.5,0.5,4.5,{args['start_date']},10,0,{n}" for n, *_ in past]
        rows.append(f"0.5,0.5,3.5,{args['end_date']},10,0,0")
        header = "lon,lat,mag,time,depth,catalog_id,event_id"
        (home / "forecasts" / name).write_text("\\n".join([header, *rows]))

    def installed():
        from echo import built
        main(Path(__file__).parents[2])

    if __name__ == "__main__":
        main(Path(sys.argv[1]).parents[1])
"""
# A build backend that needs no download. Its wheel has a command, and a module that the source lacks.
BACKEND = """
    import zipfile

    def build_wheel(folder, *_, **__):
        files = {
            "echo/__init__.py": open("src/echo/__init__.py").read(),
            "echo/built.py": "",
            "echo-1.dist-info/METADATA": "Metadata-Version: 2.1\\nName: echo\\nVersion: 1\\n",
            "echo-1.dist-info/WHEEL": "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n",
            "echo-1.dist-info/entry_points.txt": "[console_scripts]\\nrun-echo = echo:installed\\n",
        }
        files["echo-1.dist-info/RECORD"] = "".join(f"{name},,\\n" for name in files)
        with zipfile.ZipFile(f"{folder}/echo-1-py3-none-any.whl", "w") as wheel:
            for name, text in files.items():
                wheel.writestr(name, text)
        return "echo-1-py3-none-any.whl"
"""
SCRIPT = {"path": "echo", "func": "python echo/run.py", "append_args": True, "func_kwargs": {"n_sims": 20}}


@pytest.fixture
def run(tmp_path):
    """The model's folder is as a run of floatCSEP leaves it, with the last window's files."""
    write(tmp_path / "echo/run.py", ECHO)
    write(tmp_path / "echo/input/args.txt", "# a comment\nstart_date = 1999\nkept = 1\nn_sims = 5\n")
    write(tmp_path / "echo/input/catalog.csv", HEADER + "0,0,5,2020-01-03T23:00:00,1,0,1\n")
    write(tmp_path / "echo/forecasts/echo_2020-01-01_2020-01-02.csv", HEADER)

    def run(options, *, compatible=False, **settings):
        config = write_config(tmp_path, {"echo": options}, **settings)
        write(tmp_path / "echo/data/copy.csv", (tmp_path / "catalog.csv").read_text())
        trust = isolation.available() == "none"
        return Center.floatcsep(config, tmp_path / "center", compatible=compatible, allow_unsandboxed=trust)

    return run


def test_model_gets_each_windows_own_past_and_no_leftover(run):
    assert column(run(SCRIPT), "expected") == pytest.approx([2 / 20, 4 / 20, 6 / 20])
    # Without the events of mag_max or more, with its stray simulated event, and in one catalog.
    assert column(run(SCRIPT, compatible=True), "expected") == [2, 4, 5]


def test_package_is_installed_and_finds_its_input_beside_its_source(run, tmp_path):
    write(tmp_path / "echo/src/echo/__init__.py", ECHO)
    write(tmp_path / "echo/backend.py", BACKEND)
    system = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]'
    write(tmp_path / "echo/pyproject.toml", system)
    found = run({"path": "echo", "func": "run-echo", "build": "venv", "func_kwargs": {"n_sims": 20}})
    assert column(found, "expected") == pytest.approx([2 / 20, 4 / 20, 6 / 20]), found.rows[0].result
    assert sorted(path.name for path in (tmp_path / "echo/input").iterdir()) == ["args.txt", "catalog.csv"]


def test_center_that_holds_overlapping_windows_in_parts_keeps_them(run, monkeypatch):
    time = DAYS | {"horizon": "2 days", "offset": "1 day"}
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("testcenter.floatcsep.schedules._overlapping", lambda _: None)
        run(SCRIPT, time=time)
    assert run(SCRIPT, time=time).experiments == ["trial-part1", "trial-part2"]


def test_another_release_of_the_adapter_keeps_the_experiment_but_another_command_does_not(
    run, tmp_path, monkeypatch
):
    one_day = DAYS | {"end_date": "2020-1-2"}
    run(SCRIPT, time=one_day)
    newer = write(tmp_path / "newer/adapter.py", hosted._ADAPTER.read_text() + "# newer\n")
    monkeypatch.setattr(hosted, "_ADAPTER", newer)
    assert run(SCRIPT, time=one_day).experiments == ["trial"]
    assert run(SCRIPT | {"func": SCRIPT["func"] + " "}, time=one_day).experiments == ["trial-2"]


def test_overlapping_windows_become_one_experiment(run):
    found = run(SCRIPT, time=DAYS | {"horizon": "2 days", "offset": "1 day"}, region={"depth_min": 20})
    assert found.experiments == ["trial"]
    assert [row.window.label for row in found.rows] == ["2020-01-01_2020-01-03", "2020-01-02_2020-01-04"]
    assert column(found, "expected") == [0.5 / 20] * 2  # it simulates at 10 km, so its catalogs are empty


def test_gridded_model_gives_yearly_rates_and_a_failure_is_a_result(run):
    grid = "lon_min,lon_max,lat_min,lat_max,4.0\\n0,1,0,1,183\\n1,2,0,1,183\\n"
    func = f"printf '{grid}' > forecasts/echo_2020-01-01_2020-01-02.csv; ! grep 01-04T input/args.txt"
    options = {"path": "echo", "func": func, "forecast_type": "gridded"}
    found = run(options)
    assert column(found, "expected") == [pytest.approx(1), None, None]
    assert "it wrote no forecasts/echo_2020-01-02_2020-01-03.csv" in found.rows[1].result.reason
    assert "exited with code 1" in found.rows[2].result.reason


@pytest.mark.parametrize(
    ("name", "load", "deep"),
    [("args.json", json.loads, {"b": 3}), ("args.yml", yaml.safe_load, {"a": 1, "b": 3})],
)
def test_func_kwargs_are_merged_into_the_args_file(tmp_path, name, load, deep):
    write(tmp_path / "m/input" / name, '{"kept": 1, "deep": {"a": 1, "b": 2}}')
    options = {"path": "m", "func": "true", "args_file": f"input/{name}", "func_kwargs": {"deep": {"b": 3}}}
    config = write_config(tmp_path, {"m": options})
    with planned(config, tmp_path, None, sync=None, compatible=False, progress=Progress()) as plan:
        text = json.loads((plan.folders["m"] / "adapter.json").read_text())["arguments"]
    found = load(text.replace("@start@", "2020-01-01T00:00:00"))
    assert (found["start_date"], found["kept"], found["deep"]) == ("2020-01-01T00:00:00", 1, deep)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (SCRIPT | {"build": "docker", "prefix": "other"}, "needs Docker"),
        (SCRIPT | {"args_file": "args.ini"}, "must end in"),
        ({"path": "absent", "func": "x", "zenodo_id": 12}, "not downloaded.*Zenodo record 12"),
    ],
    ids=["docker", "args", "download"],
)
def test_model_that_cannot_run_is_refused(run, options, message):
    with pytest.raises(InputError, match=message):
        run(options)


def test_link_out_of_the_models_folder_is_refused(run, tmp_path):
    (tmp_path / "echo/outside").symlink_to(tmp_path / "region.txt")
    with pytest.raises(InputError, match="no link that leads out"):
        run(SCRIPT)


def test_model_that_expects_the_path_of_its_args_file_runs_unchanged(run):
    found = run({key: value for key, value in SCRIPT.items() if key != "append_args"})
    assert (column(found, "expected"), found.failures) == (pytest.approx([2 / 20, 4 / 20, 6 / 20]), [])


def test_model_that_fails_every_window_is_named_with_both_errors(run, tmp_path, capsys):
    write(tmp_path / "echo/run.py", "import sys\nsys.exit('too many' if sys.argv[1:] else 'no data')")
    run({"path": "echo", "func": "python echo/run.py"})
    ran = command(
        capsys, "floatcsep", tmp_path / "config.yml", "-C", tmp_path / "center", "--allow-unsandboxed"
    )
    assert ran.code == 1
    assert '"echo" failed in every window' in ran.err
    assert "no data (with the path of its args file: too many)" in ran.err
