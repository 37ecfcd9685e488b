"""Walking one sealed model through one round."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import islice

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.dialogue import QUESTIONS_FILE, read_answer
from testcenter.core.errors import InputError
from testcenter.core.experiment import Entrant
from testcenter.core.times import short
from testcenter.next_event import probe
from testcenter.next_event.course import CANDIDATES, Course, Lineup, Turn, questions_file
from testcenter.next_event.walked import Walked
from testcenter.rounds.observations import Observation
from testcenter.rounds.steps import Record, Steps, fit_files, issue_record
from testcenter.sandbox.conversation import Talk
from testcenter.scoring import point_process
from testcenter.seals.seal import WALK

COURSE_KEY = "course"  # among a walk's inputs
_SAMPLE_TARGETS = 50
_SAMPLE_TURNS = 3000


class _Scorer:
    """Asks the questions in their order, and scores each answer before it tells the model anything more.

    Its first answers to `where` must agree with those that were `probed`, if any were.
    """

    def __init__(self, turns: Iterable[Turn], tick_days: float, probed: "_Scorer | None" = None) -> None:
        self._probed = probed
        self._first_places: list[tuple[Lineup, Floats]] = []
        self._turns = turns
        self._tick_days = tick_days
        self._answers = hashlib.sha256()
        self._waits: list[tuple[float, float, float]] = []
        self._places: list[tuple[int, float]] = []
        self.days_reached = 0.0

    def talk(self) -> Talk:
        news = ""
        for number, turn in enumerate(self._turns):
            self.days_reached = turn.since
            answer = yield (news + turn.when).encode()
            self._waits.append((turn.until, *self._time_score(turn, answer)))
            self._answers.update(answer + b"\n")
            if lineup := turn.lineup:
                answer = yield turn.where.encode()
                density = read_answer(answer, "where", len(lineup.longitude)).values
                self._check_against_probe(lineup, density)
                score = point_process.place_score(density, lineup.log_proposal, lineup.true, CANDIDATES)
                self._places.append((number, score))
                self._answers.update(answer + b"\n")
            news = turn.event

    def walked(self, past: Observation) -> Walked:
        waits = np.reshape(self._waits, (-1, 3)).T
        places = np.reshape(self._places, (-1, 2)).T
        busiest = int(np.bincount(past.busiest.window).max(initial=0))
        return Walked(*waits, *places, self._answers.hexdigest(), past.past_windows, busiest)  # type: ignore[call-arg]

    def _check_against_probe(self, lineup: Lineup, density: Floats) -> None:
        if (number := len(self._first_places)) == probe.TARGETS:
            return
        self._first_places.append((lineup, density))
        if self._probed is None:
            return
        probed = self._probed._first_places[number:]
        if not probed:
            raise InputError("it failed when it was asked about other places for this target.")
        if not probe.agree(lineup, density, *probed[0]):
            raise InputError(
                "its density at a place changes with the other places that it is asked about. Work out each "
                "place by itself: normalise nothing across them, and use the same random numbers for all."
            )

    def _time_score(self, turn: Turn, answer: bytes) -> tuple[float, float]:
        word, values = read_answer(answer, "when")
        logs = point_process.log_rates(values if word == "rate" else point_process.rates_from_density(values))
        wait = turn.until - turn.since
        if turn.event:
            return point_process.time_score(logs, wait, self._tick_days, is_target=turn.lineup is not None)
        expected = point_process.expected_between(logs, 0.0, wait)
        return -expected, expected


@dataclass(frozen=True)
class Walker:
    """`steps` must cut its inputs from the version of the catalog that the `course` follows."""

    steps: Steps
    course: Course
    past: Observation

    def walk(self, entrant: Entrant, fit: bytes | None, *, sample: bool = False) -> Record:
        """A `sample` ends after the first few targets."""
        host = self.steps.host
        round_ = replace(self.course.round, cutoff=self.course.round.start)
        inputs = self.steps.gather(entrant, round_, "forecast", fit_files(fit))
        if keep := host.workspace.before_step:  # an author is saving the input, to run the model by hand
            keep(entrant, "forecast", {**inputs.files, QUESTIONS_FILE: questions_file(self._sample())})
        course = self.course
        probed = _Scorer(
            probe.probe_turns(course.turns(), course.shape, int(course.sha256, 16)), course.tick_days
        )
        scorer = _Scorer(self._sample() if sample else course.turns(), course.tick_days, probed)
        for asking in (probed, scorer) if course.has_targets else (scorer,):
            outcome = host.run(entrant, "forecast", inputs.files, round_.cutoff, asking.talk())
            if outcome.host_fault:
                break
        if outcome.failure and scorer.days_reached and not outcome.host_fault:
            reached = short((round_.start + timedelta(scorer.days_reached)).replace(microsecond=0))
            outcome = replace(outcome, failure=f"after the event of {reached}, {outcome.failure}")
        hashes = {**inputs.hashes, **host.provenance(entrant.model), COURSE_KEY: self.course.sha256}
        record = issue_record(
            self.steps.experiment,
            entrant,
            round_,
            replace(inputs, hashes=hashes),
            outcome,
            scorer.walked(self.past).to_bytes(),
            fit=fit,
            isolation=host.isolation_of(entrant.model),
        )
        return replace(record, entry=replace(record.issue, step=WALK))

    def _sample(self) -> Iterator[Turn]:
        targets = 0
        for turn in islice(self.course.turns(), _SAMPLE_TURNS):
            yield turn
            targets += turn.lineup is not None
            if targets == _SAMPLE_TARGETS:
                return
