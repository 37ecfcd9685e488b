"""The pages that set one gridded entrant beside another."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.names import slug
from testcenter.core.schedule import Round
from testcenter.results.comparison import Comparison, events_in
from testcenter.site.columns import Column, columns_of
from testcenter.site.gains import Gains
from testcenter.site.localities import Areas, Localities
from testcenter.site.maps import Maps
from testcenter.site.page import Page
from testcenter.site.results import Results, round_name
from testcenter.site.standing_words import on_the_grid

_MOST_RIVALS = 12
_ROWS_SHOWN = 10  # at each end of a table


def comparisons(results: Results) -> dict[str, list[Comparison]]:
    """Each entrant's comparisons with its rivals, in the order of the leaderboard.

    In a large field the rivals are only the best placed entrants, and the baseline.
    """
    names = [row.entrant for row in results.board.questions["grid"].rows if results.grid.of(row.entrant)]
    rivals = [name for n, name in enumerate(names) if n < _MOST_RIVALS or name == results.experiment.baseline]
    pairs = {name: [Comparison(results.grid, name, r) for r in rivals if r != name] for name in names}
    return {name: [comparison for comparison in pairs[name] if comparison.rounds] for name in names}


def gain_caption(comparison: Comparison) -> str:
    return f"{comparison.name[:24]} against {comparison.rival[:24]}"


class ComparisonPages:
    """A new round changes all of these pages. So what several pairs share is worked out only once."""

    def __init__(self, results: Results, gains: Gains, maps: Maps) -> None:
        self._results = results
        self._gains = gains
        self._maps = maps
        self._areas = Areas(maps.raster, Localities(maps.towns))
        self._shared_columns = cache(self._columns_of_rounds)

    def write(self, scorecard: Page, pairs: Sequence[Comparison]) -> dict[str, Any] | None:
        """A page for each rival. Returns the view of the first, which the scorecard shows too."""
        rivals = [comparison.rival for comparison in pairs]
        views = []
        for comparison in pairs:
            page = scorecard.at("against", slug(comparison.rival), subject=f"against {comparison.rival}")
            views.append({"rivals": rivals, **self._view(page, comparison)})
            page.write("comparison.html", experiment=self._results.experiment, comparison=views[-1])
        return views[0] if views else None

    def _view(self, page: Page, comparison: Comparison) -> dict[str, Any]:
        """Writes the pair's map and tables, and returns the values for its template."""
        by_place = self._gains.by_place(comparison)
        svg = self._maps.draw(by_place, gain_caption(comparison))
        gain_map = page.figure("gain-map", "Where it gains and loses", svg)
        by_round = comparison.by_round()
        by_event = comparison.by_event(*self._gains.rates_at_events(comparison))
        of_rounds, of_events = self._shared_columns(tuple(comparison.rounds))
        rounds = page.long_table("rounds", "Total gain in each round", of_rounds | columns_of(by_round))
        events = page.long_table("events", "Gain on each earthquake", of_events | columns_of(by_event))
        places = self._areas.highest(by_place), self._areas.highest(-by_place)
        return {
            "name": comparison.name,
            "rival": comparison.rival,
            "pair": self._results.board.questions["grid"].pairs.pair(comparison.name, comparison.rival),
            "words": on_the_grid(comparison, places),
            "parts": comparison.per_event(),
            "map": gain_map,
            "rounds": rounds,
            "events": events,
            "extreme_rounds": [rounds.rows[row] for row in _extremes(by_round["gain"])],
            "extremes": [events.rows[row] for row in _extremes(by_event["gain"])],
        }

    def _columns_of_rounds(self, rounds: tuple[Round, ...]) -> tuple[dict[str, Column], dict[str, Column]]:
        """The first columns of a pair's table of rounds, and of its table of earthquakes."""
        names = np.array([round_name(round_.start) for round_ in rounds])
        return columns_of({"round": names}), columns_of(events_in(rounds, self._results.observed))


def _extremes(gains: Floats) -> list[int]:
    """The places of the lowest gains and of the highest, from the lowest up."""
    order: list[int] = np.argsort(gains, kind="stable").tolist()
    return order[:_ROWS_SHOWN] + order[_ROWS_SHOWN:][-_ROWS_SHOWN:]
