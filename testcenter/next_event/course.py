"""The questions of one round. Every entrant gets the same ones, decoys included."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from testcenter.core import dialogue
from testcenter.core.arrays import Floats, Mask, degrees_east_of
from testcenter.core.catalog import COLUMNS, Catalog
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.core.next_event import NextEventExperiment, is_target
from testcenter.core.packing import digest, packed_sha256
from testcenter.core.schedule import Round
from testcenter.core.times import DAY, iso, to_numpy
from testcenter.next_event.decoys import Decoys, Proposal
from testcenter.next_event.rounding import cell_degrees, tick_days

CANDIDATES = 256  # the true place and its decoys
_KM2_PER_SQUARE_DEGREE = np.radians(EARTH_RADIUS_KM) ** 2  # at the equator
_MARGIN_DEGREES = 0.5
_PAST_TARGETS = 1000  # that show how the catalog is rounded, and teach the decoys
_DITHERS = 16


@dataclass(frozen=True, eq=False)
class Lineup:
    """The places that a model is asked about, from west to east. `true` is the row of the target's."""

    longitude: Floats
    latitude: Floats
    log_proposal: Floats  # per km2
    true: int


@dataclass(frozen=True)
class Turn:
    """The wait that follows `when` at `since`, and ends at `until`. Both are in days of the round.

    If an event ends it, `event` tells of that. A target also has a `lineup`, which is asked about first.
    """

    since: float
    until: float
    event: str = ""
    lineup: Lineup | None = None

    @property
    def when(self) -> str:
        return dialogue.when_line(self.since)

    @property
    def where(self) -> str:
        lineup = self.lineup
        return dialogue.where_line(self.until, lineup.longitude, lineup.latitude) if lineup else ""


def questions_file(turns: Iterable[Turn]) -> bytes:
    """All that the center would write to a model in these turns, for running it by hand."""
    return "".join(turn.when + turn.where + turn.event for turn in turns).encode()


class Course:
    """It runs from the round's start to `end`, which is sooner than the round's if the catalog ends first.

    `salt` is any text that the models cannot know. It joins the round's own events in the decoys' seed.
    """

    def __init__(
        self, experiment: NextEventExperiment, catalog: Catalog, round_: Round, end: datetime, salt: str
    ) -> None:
        self.round = round_
        self._end = end
        self.shape = experiment.shape
        self._salt = salt
        self._catalog = catalog.before(round_.end)
        self._first = self._catalog.count_before(round_.start)
        self._is_target: Mask = is_target(self._catalog, experiment.shape, experiment.target)
        targets = np.flatnonzero(self._is_target)
        before = int(np.searchsorted(targets, self._first))
        self.has_targets = before < len(targets)
        self._past_targets = targets[max(0, before - _PAST_TARGETS) : before]
        sample = targets[before - len(self._past_targets) :]
        sides = cell_degrees(self._catalog.longitude[sample], self._catalog.latitude[sample])
        self._cell_degrees = sides[len(self._past_targets) :]
        self.tick_days = tick_days(self._catalog.time[sample])

    @cached_property
    def sha256(self) -> str:
        """Changes if the round's events are revised. Two walks can be compared only if they share it."""
        events = self._catalog[self._first :]
        # Plain floats, since not every NaN has the same bits.
        parts = {name: repr(getattr(events, name).tolist()).encode() for name in COLUMNS[1:]}
        parts |= {"time": events.time.tobytes(), "cells": self._cell_degrees.tobytes()}
        return packed_sha256(
            parts,
            {"tick": self.tick_days, "span": [iso(self.round.start), iso(self._end)], "salt": self._salt},
        )

    def turns(self) -> Iterator[Turn]:
        catalog = self._catalog
        days = (catalog.time - to_numpy(self.round.start)) / DAY
        lineups = self._lineups(days)
        since = 0.0
        for row in range(self._first, len(catalog)):
            until = float(days[row])
            columns = [float(getattr(catalog, name)[row]) for name in COLUMNS[1:-1]]
            told = dialogue.event_line(until, columns, is_target=bool(self._is_target[row]))
            yield Turn(since, until, told, next(lineups) if self._is_target[row] else None)
            since = until
        yield Turn(since, max(since, (self._end - self.round.start).total_seconds() / 86_400))

    def _lineups(self, days: Floats) -> Iterator[Lineup]:
        catalog = self._catalog
        bounds = self.shape.bounds
        margin = min(_MARGIN_DEGREES, (360 - bounds.east + bounds.west) / 2)
        east = degrees_east_of(bounds.west - margin, catalog.longitude) - margin
        north = catalog.latitude
        near = np.flatnonzero(
            bounds.widened(_MARGIN_DEGREES).contains(catalog.longitude, north) | self._is_target
        )
        decoys = Decoys(bounds, days[near], east[near], north[near], catalog.magnitude[near])

        def proposal_at(row: int) -> Proposal:
            return decoys.at(days[row], int(np.searchsorted(near, row)))

        for row in self._past_targets.tolist():
            proposal = proposal_at(row)
            decoys.learn(proposal, proposal.parts(east[[row]], north[[row]])[:, 0])
        rows = self._first + np.flatnonzero(self._is_target[self._first :])
        for number, (row, side) in enumerate(zip(rows, self._cell_degrees, strict=True)):
            # A generator for each event, so that no run of decoys gives away the next.
            rng = np.random.default_rng(int(digest([self.sha256, number]), 16))
            proposal = proposal_at(int(row))
            true_place = self._within_cell(east[row], north[row], side, rng)
            lineup, parts = self._lineup(proposal, true_place, rng)
            yield lineup
            decoys.learn(proposal, parts)

    def _within_cell(self, east: float, north: float, side: float, rng: np.random.Generator) -> Floats:
        """A place drawn evenly from the event's rounding cell, as far as that lies in the region.

        So no digit tells the true place from a decoy, and a spike on an earlier epicentre is never hit.
        """
        places = np.vstack([[east, north] + side * (rng.random((_DITHERS, 2)) - 0.5), [east, north]])
        return np.asarray(places[np.argmax(np.append(self._is_inside(*places[:-1].T), True))])

    def _lineup(
        self, proposal: Proposal, true_place: Floats, rng: np.random.Generator
    ) -> tuple[Lineup, Floats]:
        """With the proposal's parts at the true place."""
        drawn = np.column_stack(proposal.draw(CANDIDATES - 1, rng))
        places = np.vstack([true_place, drawn[self._is_inside(*drawn.T)]])
        order = np.argsort(places[:, 0])
        true = int(np.argmin(order))
        east, north = places[order].T
        parts = proposal.parts(east, north)
        per_km2 = parts.sum(axis=0) / (_KM2_PER_SQUARE_DEGREE * np.cos(np.radians(north)))
        longitude = (self.shape.bounds.west + east + 180) % 360 - 180
        return Lineup(longitude, north, np.log(per_km2), true), parts[:, true]

    def _is_inside(self, east: Floats, north: Floats) -> Mask:
        bounds = self.shape.bounds
        is_on_this_turn = (east >= 0) & (east < bounds.east - bounds.west)  # of the globe
        return np.asarray(is_on_this_turn & self.shape.contains(bounds.west + east, north))
