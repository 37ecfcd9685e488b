"""Walking a model through the first events of a round, to tell its author what is wrong."""

from dataclasses import replace

from testcenter import bundled
from testcenter.authoring.model_check import demo_steps, try_repeatedly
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
from testcenter.rounds.steps import Fitted, Record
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
    check_walker(entrant.model.manifest)
    steps = walker.steps
    round_ = walker.course.round

    def seal_and_walk(fitted: Fitted | None) -> Record:
        sealed = steps.forecast(entrant, round_, fitted, {})
        if sealed.issue.reason:  # its fit failed
            return sealed
        return walker.walk(entrant, fitted.packed if fitted else None, sample=True)

    tries = try_repeatedly(steps, round_, entrant, seal_and_walk, runs)
    if tries.failure:
        return Trial(tries.failure, (), tries.log)
    walked = Walked.from_bytes(tries.answer)
    isolated_by = steps.host.isolation_of(entrant.model)
    targets = len(walked.place)
    remarks = [
        f"Sample walk: {steps.experiment.name} from {short(round_.start)}, with "
        f"{counted(len(walked.time), 'question')} of when and {targets:,} of where.",
        f"It took {tries.seconds:.1f} s with start-up, under isolation {isolated_by}.",
        f"It expected {walked.expected.sum():,.1f} targets, and {targets:,} came.",
    ]
    if targets:
        remarks.append(
            f"Log-likelihood per event: {walked.time.sum() / targets:.3f} in time, "
            f"{walked.place.mean():.3f} in space."
        )
    return Trial(None if tries.is_repeatable else UNREPEATABLE.format("answers"), tuple(remarks), tries.log)
