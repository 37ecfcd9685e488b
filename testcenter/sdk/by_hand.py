"""Running a model on a saved input with no center, and checking its answer by the center's own rules."""

import json
import os
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

from testcenter.core.errors import InputError, counted
from testcenter.core.options import is_declaration
from testcenter.core.output import Asked, Output, describe_rates
from testcenter.core.schedule import Round
from testcenter.sdk import answers
from testcenter.sdk.base_job import BaseJob
from testcenter.sdk.job import Job
from testcenter.sdk.warning import WarningJob

_FOR_A_CENTER = ("parquet", "csep")


def run_by_hand(run_step: Callable[[], None], *, can_fit: bool) -> None:
    """Runs the script's model on a copy of the saved input, and writes to the original's folder `output`.

    The input may have been saved for another model, or before this one had all its options. So the copy gets
    the kind and the missing options from the `model.toml` beside the script, and a fit if it has none.
    """
    saved = BaseJob()
    model = Path(sys.argv[0]).parent
    manifest = _manifest(model / "model.toml")
    job = json.loads((saved.folder / "job.json").read_bytes())
    defaults = {
        name: value["default"] if is_declaration(value) else value
        for name, value in manifest.get("options", {}).items()
    }
    job |= {"kind": _kind(saved, manifest), "options": defaults | saved.options}
    for name, default in defaults.items():
        if (value := job["options"][name]) != default:
            print(f"{name} is {value!r}, as in job.json, and not {default!r}.", file=sys.stderr)
    for left_from_last_time in answers.FILES:
        (saved.output / left_from_last_time).unlink(missing_ok=True)

    with tempfile.TemporaryDirectory() as work:
        folder = shutil.copytree(saved.folder, Path(work, "input"))

        def run(step: str, output: Path) -> None:
            (folder / "job.json").write_text(json.dumps({**job, "step": step}))
            with patch.dict(os.environ, TESTCENTER_INPUT=str(folder), TESTCENTER_OUTPUT=str(output)):
                run_step()

        if can_fit and saved.step != "fit" and saved.kind != "warning" and not (folder / "fit").exists():
            run("fit", folder / "fit")
        run(saved.step, saved.output)
    remarks = [] if saved.step == "fit" else check_output(saved.folder, model)
    print(*remarks, f"The answer is in {saved.output}.", sep="\n", file=sys.stderr)


def check_output(saved_input: Path, model: Path) -> list[str]:
    """Returns remarks on a valid answer, and raises `InputError` for one that a center would refuse.

    `model` is the model's folder, whose `model.toml` may state a number of simulations.
    """
    if not (saved_input / "job.json").is_file():
        raise InputError("this is not a saved input: it has no job.json.", saved_input)
    any_job = BaseJob(saved_input)
    if any_job.step == "fit":
        raise InputError("this is the input of a fit, which gives no forecast to check.", saved_input)
    manifest = _manifest(model / "model.toml")
    kind = _kind(any_job, manifest)
    output = _read(any_job.output)
    if kind == "warning":
        records = WarningJob(saved_input).records["record"].astype(str).tolist()
        output.probabilities(output.main_file(), "record", records)
        return [f"It judged {counted(len(records), 'record')}."]

    job = Job(saved_input)
    zones = [zone.name for zone in job.zones]
    asked = Asked(job.grid, job.target, zones, Round(job.start, job.end, job.cutoff))
    forecast = output.forecast(asked, kind, manifest.get("b_value", 1.0), manifest.get("simulations"))
    remarks = []
    if forecast.rates is not None:
        remarks += describe_rates(forecast.rates, job.target)
    if (simulations := forecast.simulations) is not None:
        events = counted(len(simulations.time), "target event")
        remarks.append(f"It has {counted(simulations.count, 'catalog')}, with {events} between them.")
    if forecast.zones is not None:
        chances = zip(zones, forecast.zones.probability, strict=True)
        remarks.append("Zones: " + ", ".join(f"{zone} {chance:.1%}" for zone, chance in chances) + ".")
    return remarks


def _kind(saved: BaseJob, manifest: dict[str, Any]) -> str:
    kind = manifest.get("kind", saved.kind)
    if (kind == "warning") != (saved.kind == "warning"):
        raise InputError(f"it was saved for a model of kind {saved.kind}, and this is {kind}.", saved.folder)
    return kind


def _read(folder: Path) -> Output:
    paths = [path for path in folder.glob("*") if path.is_file()]
    for path in paths:
        if path.suffix[1:] in _FOR_A_CENTER:
            raise InputError(
                "only `testcenter model check` reads this format. Write CSV to check it here.", path
            )
    return Output({path.name: path.read_bytes() for path in paths})


def _manifest(path: Path) -> dict[str, Any]:
    if not path.is_file():
        return {}
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise InputError(f"it is not valid TOML: {error}.", path) from None
