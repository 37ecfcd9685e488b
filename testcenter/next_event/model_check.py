"""Walking a model through the first events of a round, to tell its author what is wrong."""

import time
from dataclasses import replace

from testcenter import bundled
from testcenter.authoring.model_check import demo_steps
from testcenter.core.errors import counted
from testcenter.core.experiment import Entrant
from testcenter.core.next_event import NextEventExperiment, check_walker, one_round
from testcenter.core.output import UNREPEATABLE
from testcenter.core.schedule import Period
from testcenter.core.times import short
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.next_event.course import Course
from testcenter.next_event.walked import Walked
from testcenter.next_event.walking import Walker
from testcenter.rounds.hosting import Host
from testcenter.rounds.observations import observe
from testcenter.running.question import Trial


def demo_walker(host: Host) -> Walker:
    """For the first year of the demo."""
    demo = read_experiment(bundled.DEMO_EXPERIMENT).experiment
    start = demo.schedule.start
    schedule = one_round(start, Period(months=12).after(start), Period(), Period())
    experiment = NextEventExperiment.of(replace(demo, schedule=schedule, zones=()), demo.grid.bounds)
    steps, catalog, version = demo_steps(experiment, host)
    round_ = schedule[0]
    past = observe(experiment, catalog, version.coverage, [round_])[round_]
    return Walker(steps, Course(experiment, catalog, round_, round_.end, ""), past)


def try_walk(walker: Walker, entrant: Entrant, runs: int) -> Trial:
    manifest = entrant.model.manifest
    check_walker(manifest)
    steps = walker.steps
    round_ = walker.course.round
    hashes = set()
    for _ in range(runs):
        fitted = steps.fit(entrant, round_, None)[0] if manifest.fit else None
        if fitted and fitted.reason:
            return Trial(f"its fit failed: {fitted.reason}", (), fitted.log)
        begun = time.monotonic()
        record = walker.walk(entrant, fitted.packed if fitted else None, sample=True)
        seconds = time.monotonic() - begun
        log = (fitted.log if fitted else "") + record.content(record.issue.log_sha256).decode()
        if record.issue.reason:
            return Trial(record.issue.reason, (), log)
        hashes.add(record.issue.sha256)
        steps.host.close()
    walked = Walked.from_bytes(record.content(record.issue.sha256))
    targets = len(walked.place)
    remarks = [
        f"Sample walk: {steps.experiment.name} from {short(round_.start)}, with "
        f"{counted(len(walked.time), 'question')} of when and {targets:,} of where.",
        f"It took {seconds:.1f} s with start-up, under isolation {steps.host.isolation_of(entrant.model)}.",
        f"It expected {walked.expected.sum():,.1f} targets, and {targets:,} came.",
    ]
    if targets:
        remarks.append(
            f"Log-likelihood per event: {walked.time.sum() / targets:.3f} in time, "
            f"{walked.place.mean():.3f} in space."
        )
    return Trial(UNREPEATABLE.format("answers") if len(hashes) > 1 else None, tuple(remarks), log)
