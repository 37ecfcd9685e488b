"""Trying a warning model on made-up records, to tell its author what is wrong."""

import math
from dataclasses import replace

import numpy as np

from testcenter.core.experiment import Entrant
from testcenter.core.output import UNREPEATABLE
from testcenter.core.records import Origin, Record, Sensor, Trace, Units, Window
from testcenter.core.schedule import Period, Schedule
from testcenter.core.times import utc
from testcenter.core.warning import WarningExperiment, check_classifier
from testcenter.early_warning.campaign import Split
from testcenter.early_warning.classifier import Classifier
from testcenter.rounds.hosting import Host
from testcenter.running.question import Trial
from testcenter.seismology.screening import screen
from testcenter.seismology.synthetic import accelerogram

_EXPERIMENT = WarningExperiment("sample", "sample", "", Schedule(utc("2020-01-01"), Period(months=12)))
_TRAINING, _ASKED = 120, 20


def try_classifier(host: Host, entrant: Entrant) -> Trial:
    check_classifier(entrant.model.manifest)
    round_ = _EXPERIMENT.schedule[0]
    records = sample_records(_TRAINING + _ASKED)
    split = Split(round_, (1, ""), records[:_TRAINING], records[_TRAINING:])
    windows = [record.window for record in split.asked if record.window]
    classifier = Classifier(_EXPERIMENT, entrant, host)
    runs = []
    for _ in range(2):
        fit = classifier.fit(split).outcome
        if fit.failure:
            return Trial(f"its fit failed: {fit.failure}", (), fit.log)
        runs.append(classifier.judge(windows, fit.files, 1, round_.start))
        log = fit.log + runs[-1].log
        if runs[-1].failure:
            return Trial(runs[-1].failure, (), log)
        live = classifier.judge([without_distance(windows[0])], fit.files, 1, round_.start)
        host.close()
    large = sum(
        record.origin.magnitude >= _EXPERIMENT.min_magnitude for record in split.asked if record.origin
    )
    warned = sum(alarm for _, alarm in runs[0].verdicts)
    remarks = [
        f"Sample round: {_TRAINING} made-up records to learn from, and {_ASKED} to judge.",
        f"Under isolation {host.workspace.isolation}, it warned of {warned}; {large} were large.",
    ]
    if live.failure:
        remarks.append(f"It cannot run live, where no distance is known: {live.failure}")
    problem = UNREPEATABLE.format("answers") if runs[0].verdicts != runs[1].verdicts else None
    return Trial(problem, tuple(remarks), log)


def sample_records(count: int) -> list[Record]:
    rng = np.random.default_rng(1)
    records = []
    for number in range(count):
        magnitude = round(rng.uniform(3, 6), 1)
        distance = rng.uniform(40, 120)
        samples = accelerogram(magnitude, distance, rng)
        origin = Origin(0.0, 0.0, 0.0, 0.0, magnitude)
        trace = Trace(
            "XX.A..HNZ", 0.0, 100.0, samples, "", Sensor(True, Units(2, 1.0)), origin, distance, 15.0
        )
        records.append(replace(screen(trace), event=str(number)))
    return records


def without_distance(window: Window) -> Window:
    return replace(window, distance_km=math.nan, features=(*window.features[:-1], math.nan))
