"""What every evaluation script shares: its arguments, its table and its JSON."""

import argparse
import json
import math
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testcenter import CenterError, bundled
from testcenter.formats.models.model_folder import read_model

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Figure:
    """A measured number, with the bound that it should keep if it has one."""

    name: str
    value: float
    at_least: float | None = None
    at_most: float | None = None

    @property
    def target(self) -> str | None:
        bounds = ((">=", self.at_least), ("<=", self.at_most))
        return " and ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None) or None

    @property
    def met(self) -> bool | None:
        if self.target is None:
            return None
        low = -math.inf if self.at_least is None else self.at_least
        return bool(low <= self.value <= (math.inf if self.at_most is None else self.at_most))


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    arguments.add_argument(
        "--data", type=Path, metavar="DIR", help="real data, laid out as docs/figures.md says"
    )
    arguments.add_argument("--json", action="store_true", help="print JSON in place of the table")
    return arguments


def data_files(data: Path | None, pattern: str) -> list[Path]:
    """The files below `--data` that the script needs."""
    if not (files := sorted(data.glob(pattern)) if data else []):
        raise CenterError(f"--data must name a folder that holds {pattern}; see docs/figures.md.")
    return files


def model_defaults(model: str) -> dict[str, Any]:
    """A bundled model's options."""
    return read_model(bundled.MODELS / model).manifest.with_defaults({})


def experiment_settings(name: str) -> str:
    """The text of a bundled experiment, without its entrants."""
    return (bundled.FORECASTS / f"{name}.toml").read_text().partition("[[entrants]]")[0]


def entrant_tables(models: Iterable[str]) -> str:
    return "".join(f'[[entrants]]\nmodel = "{model}"\n' for model in models)


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs, which other load on the machine disturbs least."""
    times = []
    for _ in range(repeats):
        begun = time.perf_counter()
        work()
        times.append(time.perf_counter() - begun)
    return min(times)


def report(
    measure: Callable[[argparse.Namespace], Iterable[Figure]], arguments: argparse.ArgumentParser
) -> None:
    """A missed target shows in the output, not in the exit code."""
    options = arguments.parse_args()
    try:
        figures = list(measure(options))
    except CenterError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    if options.json:
        values = [float(figure.value) if math.isfinite(figure.value) else None for figure in figures]
        rows = zip(figures, values, strict=True)
        print(
            json.dumps(
                [{"name": f.name, "value": v, "target": f.target, "met": f.met} for f, v in rows], indent=2
            )
        )
        return
    width = max(len(figure.name) for figure in figures)
    for figure in figures:
        verdict = {None: "", True: "met", False: "MISSED"}[figure.met]
        print(f"{figure.name:<{width}}  {figure.value:>10.5g}  {figure.target or '':<18}  {verdict}".rstrip())
