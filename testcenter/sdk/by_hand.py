"""Running a model on a saved input with no center, and checking its answer by the center's own rules."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

from testcenter.core.dialogue import ANSWERS_FILE, QUESTIONS_FILE, check_answers, is_answer
from testcenter.core.errors import CenterError, InputError, counted
from testcenter.core.next_event import NEXT_EVENT
from testcenter.core.options import is_declaration
from testcenter.core.output import (
    UNREPEATABLE,
    Asked,
    Output,
    describe_events,
    describe_rates,
    describe_zones,
)
from testcenter.core.schedule import Round
from testcenter.sdk.base_job import BaseJob
from testcenter.sdk.job import Job
from testcenter.sdk.warning import WarningJob

Manifest = dict[str, Any]  # the content of model.toml
_ANSWERS = ("forecast.*", "zones.*", "mean_rates.*", "explain.json", ANSWERS_FILE)
_FOR_A_CENTER = (".parquet", ".csep")


def check_command(model: Path, saved_input: Path) -> None:
    """Runs the command of the model's `model.toml` twice, in any language. The answers must be the same."""
    manifest = _manifest(model)
    if "command" not in manifest:
        raise InputError("this is not a model folder: it has no model.toml with a command.", model)

    def run_step(step: str) -> None:
        fit_command = manifest.get("fit", {}).get("command") if step == "fit" else None
        program, *words = fit_command or manifest["command"]
        program = sys.executable if program in ("python", "python3") else program
        questions = BaseJob().folder / QUESTIONS_FILE
        if step == "fit" or not questions.exists():
            code = subprocess.run([program, *words], cwd=model, check=False).returncode
        else:
            asked = questions.read_bytes()
            ran = subprocess.run(
                [program, *words], cwd=model, input=asked, stdout=subprocess.PIPE, check=False
            )
            with (BaseJob().output / ANSWERS_FILE).open("ab") as answers:  # the SDK writes there itself
                answers.write(ran.stdout)
            code = ran.returncode
        if code:
            raise CenterError(f"the {step} exited with code {code}.")

    run_by_hand(model, saved_input, run_step, runs=2)


def run_by_hand(model: Path, saved_input: Path, run_step: Callable[[str], None], runs: int = 1) -> None:
    """Runs the model on a copy of the saved input, checks its answer, and leaves that in its `output`.

    The input may have been saved for another model. So the copy gets this model's kind, its options, and a
    fit if it has none.
    """
    if not (saved_input / "job.json").is_file():
        raise InputError("this is not a saved input: it has no job.json.", saved_input)
    saved = BaseJob(saved_input.absolute())
    manifest = _manifest(model)
    job = json.loads((saved.folder / "job.json").read_bytes())
    job |= {"kind": _kind(saved, manifest), "options": _options(saved, manifest)}

    with tempfile.TemporaryDirectory() as work:
        folder = shutil.copytree(saved.folder, Path(work, "input"), ignore=shutil.ignore_patterns("output"))

        def run(step: str, output: Path) -> None:
            (folder / "job.json").write_text(json.dumps({**job, "step": step}))
            output.mkdir(exist_ok=True)
            for left_from_last_time in [path for pattern in _ANSWERS for path in output.glob(pattern)]:
                left_from_last_time.unlink()
            with patch.dict(os.environ, TESTCENTER_INPUT=str(folder), TESTCENTER_OUTPUT=str(output)):
                run_step(step)

        if manifest and "fit" not in manifest:  # as in a center, which then runs no fit
            shutil.rmtree(folder / "fit", ignore_errors=True)
        elif (folder / "fit").exists():
            _say(f"It gets the saved fit. To fit anew, delete {saved.folder / 'fit'}.")
        elif manifest and saved.step != "fit" and saved.kind != "warning":
            run("fit", folder / "fit")
        answers = set()
        for _ in range(runs):
            run(saved.step, saved.output)
            content, remarks = (b"", []) if saved.step == "fit" else _checked(folder, saved.output, manifest)
            answers.add(content)
    if len(answers) > 1:
        raise CenterError(UNREPEATABLE.format("forecasts"))
    _say(*remarks, f"The answer is in {saved.output}.")


def _checked(folder: Path, answer: Path, manifest: Manifest) -> tuple[bytes, list[str]]:
    """The answer's content, and remarks on it. Raises `InputError` for one that a center would refuse."""
    paths = [path for path in answer.iterdir() if path.is_file()]
    for path in paths:
        if path.suffix in _FOR_A_CENTER:
            raise InputError("only a center reads this format. Write CSV to check it here.", path)
    output = Output({path.name: path.read_bytes() for path in paths})
    if BaseJob(folder).kind == "warning":
        records = WarningJob(folder).records["record"].astype(str).tolist()
        judged = output.probabilities(output.main_file(), "record", records)
        return judged.probability.tobytes(), [f"It judged {counted(len(records), 'record')}."]

    if BaseJob(folder).kind == NEXT_EVENT:
        printed = output.files.get(ANSWERS_FILE, b"")
        count = check_answers((folder / QUESTIONS_FILE).read_bytes(), printed)
        answers = b"".join(line for line in printed.splitlines() if is_answer(line))
        return answers, [f"It answered {counted(count, 'question')}. A center scores them."]

    job = Job(folder)
    zones = [zone.name for zone in job.zones]
    asked = Asked(job.grid, job.target, zones, Round(job.start, job.end, job.cutoff))
    forecast = output.forecast(asked, job.kind, manifest.get("b_value", 1.0), manifest.get("simulations"))
    remarks = []
    if forecast.rates is not None:
        remarks += describe_rates(forecast.rates, job.target)
    if forecast.simulations is not None:
        remarks += describe_events(forecast.simulations)
    if forecast.zones is not None:
        remarks.append(describe_zones(zones, forecast.zones.probability))
    return forecast.to_bytes(), remarks


def _kind(saved: BaseJob, manifest: Manifest) -> str:
    kind = manifest.get("kind", saved.kind)
    if saved.kind == NEXT_EVENT and manifest.get("next_event"):
        return NEXT_EVENT
    if kind != saved.kind and {kind, saved.kind} & {"warning", NEXT_EVENT}:
        raise InputError(f"it was saved for a model of kind {saved.kind}, and this is {kind}.", saved.folder)
    return kind


def _options(saved: BaseJob, manifest: Manifest) -> dict[str, Any]:
    """Those of the model, each with its saved value if the input has one."""
    if "options" not in manifest:
        return saved.options
    options = {}
    for name, stated in manifest["options"].items():
        default = stated["default"] if is_declaration(stated) else stated
        options[name] = saved.options.get(name, default)
        if options[name] != default:
            _say(f"{name} is {options[name]!r}, as in job.json, and not {default!r}.")
    return options


def _manifest(model: Path) -> Manifest:
    """Empty for a script that has none beside it."""
    path = model / "model.toml"
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.is_file() else {}
    except ValueError as error:
        raise InputError(f"it is not valid TOML: {error}.", path) from None


def _say(*lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr)
