"""The files that a warning model is given, and the one that it writes."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Mask
from testcenter.core.experiment import Entrant
from testcenter.core.records import BEFORE_S, FEATURES, WINDOW_S, Record, Window
from testcenter.core.warning import WarningExperiment, least_cost_threshold
from testcenter.formats.models.model_output import AnyOutput
from testcenter.formats.text.csv_text import quoted, render_columns


def job_file(experiment: WarningExperiment, entrant: Entrant, step: str, seed: int) -> bytes:
    """`job.json`. It holds no date, since a model could look up the dates of large earthquakes."""
    job = {
        "step": step,
        "kind": "warning",
        "min_magnitude": experiment.min_magnitude,
        "miss_cost": experiment.miss_cost,
        "before_s": BEFORE_S,
        "after_s": WINDOW_S,
        "seed": seed,
        "options": entrant.options,
    }
    return json.dumps(job, sort_keys=True).encode()


def record_files(windows: Sequence[Window], labels: Mapping[str, Any] | None = None) -> dict[str, bytes]:
    counts = np.array([len(window.acceleration) for window in windows], dtype=np.int64)
    features = np.array([window.features for window in windows]).reshape(-1, len(FEATURES))
    columns = {
        "record": np.arange(len(windows)),
        "offset": np.cumsum(counts) - counts,
        "count": counts,
        "rate_hz": np.array([window.rate_hz for window in windows]),
        "distance_km": np.array([window.distance_km for window in windows]),
        **dict(zip(FEATURES, features.T, strict=True)),
        **(labels or {}),
    }
    samples = b"".join(window.acceleration.astype("<f4").tobytes() for window in windows)
    return {"records.csv": render_columns(columns)[0], "samples.f32": samples}


def training_files(experiment: WarningExperiment, records: Sequence[Record]) -> dict[str, bytes]:
    """`records` are usable ones. Their events are numbered in the order in which they first appear."""
    events: dict[str | None, int] = {}
    magnitudes = np.array([record.origin.magnitude for record in records if record.origin])
    labels = {
        "event": np.array([events.setdefault(record.event, len(events)) for record in records], dtype=int),
        "network": quoted([record.network for record in records]),
        "magnitude": magnitudes,
        "large": is_large(experiment, magnitudes).astype(int),
    }
    return record_files([record.window for record in records if record.window], labels)


def is_large(experiment: WarningExperiment, magnitudes: Floats) -> Mask:
    return magnitudes + EDGE_TOLERANCE >= experiment.min_magnitude


def read_answers(
    files: Mapping[str, bytes], experiment: WarningExperiment, entrant: Entrant, count: int
) -> tuple[Floats, Mask]:
    """Probabilities and alarms for `count` records.

    If the model gives no alarms, one is raised wherever it has a lower expected cost than silence.
    """
    output = AnyOutput.of(files, entrant.model.manifest)
    probabilities = output.probabilities(output.main_file(), "record", [str(n) for n in range(count)])
    by_cost = probabilities.probability > least_cost_threshold(experiment.miss_cost)
    return probabilities.probability, by_cost if probabilities.alarm is None else probabilities.alarm
