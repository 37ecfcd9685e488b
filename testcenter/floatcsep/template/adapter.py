"""Answers a round for a floatCSEP model, by running its command.

This is the program of every such model. It needs only the standard library. `adapter.json` lies beside it,
with the model's own folder, `source`.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
from datetime import datetime
from pathlib import Path
from typing import Any

INPUT, OUTPUT = Path(os.environ["TESTCENTER_INPUT"]), Path(os.environ["TESTCENTER_OUTPUT"])
Settings = dict[str, Any]


def main() -> None:
    job = json.loads((INPUT / "job.json").read_bytes())
    model = json.loads(Path("adapter.json").read_bytes())
    start, end = (datetime.fromisoformat(job[key]) for key in ("start", "end"))
    label = f"{start.date()}_{end.date()}"
    stated = {}
    if model["unit_years"]:
        stated["scale"] = (decimal_year(end) - decimal_year(start)) / model["unit_years"]
    made = run(model, job, label)
    if job["kind"] == "catalogs":
        copy_catalogs(made, job)
        if model["simulations"] and not job["options"]["compatible"]:
            stated["simulations"] = model["simulations"]
    else:
        shutil.copyfile(made, OUTPUT / "forecast.csep")
    (OUTPUT / "forecast.json").write_text(json.dumps(stated))


def decimal_year(when: datetime) -> float:
    first = when.replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    return when.year + (when - first) / (first.replace(year=when.year + 1) - first)


def run(model: Settings, job: Settings, label: str) -> Path:
    """Runs the command in a writable copy of the model, laid out as floatCSEP lays it out."""
    work = Path(os.environ["TMPDIR"], "experiment")
    folder = work / model["place"]
    shutil.copytree("source", folder, copy_function=copy_writable)
    for name in ("input", "forecasts"):
        (folder / name).mkdir(exist_ok=True)
    # floatCSEP runs a command in the experiment's folder, and Docker in the model's. Paths from both work.
    for entry in list(folder.iterdir()):
        if not (work / entry.name).exists():
            (work / entry.name).symlink_to(entry)
    arguments = model["arguments"]
    for key in ("start", "end"):
        arguments = arguments.replace(f"@{key}@", job[key].removesuffix("Z"))
    (folder / "input" / model["args_file"]).write_text(arguments)
    write_catalog(folder / "input" / model["input_cat"], job)
    roots = [*(installed_roots(folder) if model["installed"] else ()), folder]
    variables = {**os.environ, "PYTHONPATH": os.pathsep.join([*map(str, roots), os.environ["PYTHONPATH"]])}
    if code := subprocess.run(model["command"], shell=True, cwd=work, env=variables, check=False).returncode:
        sys.exit(code if code > 0 else 128 - code)
    made = folder / "forecasts" / label.join(model["pattern"])
    if not made.is_file():
        others = ", ".join(sorted(path.name for path in made.parent.iterdir())[:3])
        sys.exit(f"it wrote no forecasts/{made.name}{f', but {others}' if others else ''}")
    return made


def copy_writable(source: str | Path, target: str | Path) -> None:
    shutil.copyfile(source, target)
    Path(target).chmod(Path(source).stat().st_mode | 0o200)


def installed_roots(folder: Path) -> list[Path]:
    """Where the copy holds the model's packages, which look for `input` beside their own source.

    What the installation built, such as compiled modules, is added to them.
    """
    from importlib.metadata import distributions

    roots = []
    for package in distributions():
        if not json.loads(package.read_text("direct_url.json") or "{}").get("url", "").endswith("/source"):
            continue
        files = [file for file in package.files or () if file.parts[0] != ".." and file.suffix != ".pyc"]
        for top in sorted({file.parts[0] for file in files if file.suffix == ".py"}):
            if (home := min(sorted(folder.rglob(top)), key=lambda p: len(p.parts), default=None)) is None:
                continue
            roots.append(home.parent)
            for file in (file for file in files if file.parts[0] == top):
                if not (target := home.parent / file).exists():
                    target.parent.mkdir(parents=True, exist_ok=True)
                    copy_writable(str(file.locate()), target)
    return roots


def write_catalog(path: Path, job: Settings) -> None:
    """The past in pyCSEP's form. Models read ids as whole numbers, so others are replaced."""
    low, high = job["options"]["mag_min"], job["options"].get("mag_max", float("inf"))
    with (INPUT / next(iter(job["catalogs"].values()), "catalog.csv")).open(newline="") as file:
        events = [row for row in csv.DictReader(file) if low <= float(row["magnitude"]) < high]
    numbered = all(event["event_id"].isdecimal() for event in events)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["lon", "lat", "mag", "time_string", "depth", "catalog_id", "event_id"])
        for number, event in enumerate(events):
            place = (float(event[key]) for key in ("longitude", "latitude", "magnitude"))
            time = event["time"].removesuffix("Z").replace(" ", "T").removesuffix(".000000")
            writer.writerow(
                [
                    *place,
                    time,
                    float(event["depth_km"] or "nan"),
                    0,
                    event["event_id"] if numbered else number,
                ]
            )


def copy_catalogs(made: Path, job: Settings) -> None:
    """Drops events above the least depth; or, to count all as floatCSEP does, moves them into the target."""
    options, target = job["options"], OUTPUT / "forecast.csep"
    with made.open(newline="", errors="replace") as source, target.open("w", newline="") as file:
        if not options["compatible"] and "depth_min" not in options:
            return shutil.copyfileobj(source, file)
        start, end, least = job["start"].removesuffix("Z"), job["end"].removesuffix("Z"), job["magnitudes"][0]
        writer, size, time, depth = csv.writer(file), 2, 3, 4
        for row in csv.reader(source):
            if row[:1] == ["realization_id"]:
                size, time, depth = 1, 5, 2
            try:
                if float(row[depth] or "nan") < options.get("depth_min", -float("inf")):
                    # The row stays, below the target, so that its catalog still counts.
                    row[size] = str(least - 1)
                if options["compatible"]:
                    row[size] = str(max(least, float(row[size])))
                    row[time] = row[time] if start <= row[time].replace(" ", "T") < end else start
            except (ValueError, IndexError):
                pass  # a header, an empty catalog, or a bad row that the center will name
            writer.writerow(row)


if __name__ == "__main__":
    main()
