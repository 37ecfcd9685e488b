"""The pages that set one gridded entrant beside another."""

from typing import Any

from testcenter.core.names import slug
from testcenter.results.comparison import EVENT_COLUMNS, Comparison
from testcenter.site.gains import Gains
from testcenter.site.localities import Areas, Localities
from testcenter.site.maps import Maps
from testcenter.site.page import Page
from testcenter.site.results import Results, round_name
from testcenter.site.standing_words import on_the_grid

_MOST_RIVALS = 12
_EVENTS_SHOWN = 40  # at each end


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


def write_comparisons(
    scorecard: Page, results: Results, pairs: list[Comparison], gains: Gains, maps: Maps
) -> dict[str, Any] | None:
    """A page for each rival. Returns the view of the first, which the scorecard shows too."""
    rivals = [comparison.rival for comparison in pairs]
    areas = Areas(maps.raster, Localities(maps.towns))
    views = []
    for comparison in pairs:
        name, rival = comparison.name, comparison.rival
        page = scorecard.at("against", slug(rival), subject=f"against {rival}")
        rounds = [{"round": round_name(row.pop("round_start")), **row} for row in comparison.by_round()]
        events = comparison.by_event(results.observed, gains.rates_at)
        ordered = sorted(events, key=lambda event: event["gain"])
        by_place = gains.by_place(comparison)
        svg = maps.draw(by_place, gain_caption(comparison))
        views.append(
            {
                "name": name,
                "rival": rival,
                "rivals": rivals,
                "pair": results.board.questions["grid"].pairs.pair(name, rival),
                "words": on_the_grid(comparison, (areas.highest(by_place), areas.highest(-by_place))),
                "parts": comparison.per_event(),
                "map": page.figure("gain-map", "Where it gains and loses", svg),
                "rounds": page.table("rounds", "Total gain in each round", rounds),
                "events": page.table("events", "Gain on each earthquake", events, EVENT_COLUMNS),
                "extremes": ordered[:_EVENTS_SHOWN] + ordered[_EVENTS_SHOWN:][-_EVENTS_SHOWN:],
            }
        )
        page.write("comparison.html", experiment=results.experiment, comparison=views[-1])
    return views[0] if views else None
