"""Why an entrant stands where it does: which score decides, and where and when it gained or lost.

Each sentence is left out where the evidence does not bear it, as with a tie or with no earthquake.
"""

import math
from collections.abc import Callable, Collection, Sequence

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.errors import counted
from testcenter.core.schedule import Round
from testcenter.results.comparison import Comparison
from testcenter.results.rows import Row, Standing
from testcenter.results.series import ZoneSeries
from testcenter.results.verdicts import is_tie, listed
from testcenter.site.localities import Localities, clear_top
from testcenter.site.wording import day, number, times_as_likely

ABOUT_EQUAL = 0.05  # in nats per earthquake, which makes each 5% more likely
_DECIDED_BY = {
    "grid": "the gain, which measures how likely an entrant made the earthquakes that happened",
    "zones": "the Brier skill, which compares an entrant's errors with those of each zone's usual chance",
    "alarms": "the alarm skill, which is 0 for guessing and near 1 for perfect alarms",
    "warning": "the cost of the misses and false alarms",
}


def why_it_stands(standing: Standing[Row], name: str, question: str) -> list[str]:
    """Sentences on its place in one table. There are none if it has no place."""
    if name not in standing.placed:
        return []
    if (rival := nearest_rival(standing, name)) is None:
        return [f"{name} is the only entrant with a place."]
    rows = {row.entrant: row for row in standing.rows}
    question = "grid" if question == "triggered" else question
    ties = shared_places(standing)
    equals = [other for other in ties if other != name and ties[other] == ties.get(name)]
    place = f"{name} is {_place(rows[name], ties)} of {len(standing.placed)}."
    if equals:
        place = f"{name} ties with {listed(equals)} for {_ordinal(ties[name])} of {len(standing.placed)}."
    if question == "grid" and not any(row.events for row in standing.rows):
        return [place, "No earthquake has counted yet, so the order means nothing."]
    sentences = [place, f"The order goes by {_DECIDED_BY[question]}."]
    if rival not in equals:
        sentences += _margin(standing, rows[name], rows[rival], question, _place(rows[rival], ties))
    if rows[name].failed:
        lapses = f"{rows[name].failed:,} of {counted(rows[name].rounds, 'round')}"
        sentences.append(f"It was late or failed in {lapses}, and earned nothing over the baseline there.")
    if rows[name].score == -math.inf:  # that decides its place, whatever the evidence
        return sentences
    return [*sentences, _evidence(standing, rows[name])]


def shared_places(standing: Standing[Row]) -> dict[str, int]:
    """For each entrant that ties with a neighbour in the table, the position that they share."""
    rows = [row for row in standing.rows if row.position]
    shared = {}
    first = 0
    for index, row in enumerate(rows[1:], 1):
        if is_tie(rows[first], row, standing.pairs):
            shared[rows[first].entrant] = shared[row.entrant] = first + 1
        else:
            first = index
    return shared


def nearest_rival(standing: Standing[Row], name: str) -> str | None:
    """The first entrant, or for the first the second."""
    return next((other for other in standing.placed if other != name), None)


def about_equal(standing: Standing[Row], absent: Collection[str] = ()) -> list[str]:
    """The first on the grid, and those right after it that it neither beats nor clearly outscores.

    The `absent` are passed over, since their scores are not those of their forecasts.
    """
    names = [name for name in standing.placed if name not in absent]
    group = names[:1]
    for name in names[1:]:
        if math.isnan(standing.pairs.lead(group[0], name)):
            break
        pair = standing.pairs.pair(group[0], name)
        if pair.better or not abs(pair.gain) < ABOUT_EQUAL:
            break
        group.append(name)
    return group if len(group) > 1 else []


def ups_and_downs(
    rival: str, places: tuple[str | None, str | None], by_round: Floats, round_words: Callable[[int], str]
) -> list[str]:
    """`places` says where it gained most and where it lost most. `round_words` names a round by number."""
    best, worst = (clear_top(by_round), clear_top(-by_round)) if len(by_round) > 1 else (None, None)
    times = [None if row is None else f"in the round {round_words(row)}" for row in (best, worst)]
    sentences: list[str] = []
    for gained, lost in (places, times):
        clauses = [f"{verb} most {words}" for verb, words in (("gained", gained), ("lost", lost)) if words]
        if clauses:
            opening = "It" if sentences else f"Against {rival}, it"
            sentences.append(f"{opening} {', and '.join(clauses)}.")
    return sentences


def on_the_grid(comparison: Comparison, places: tuple[str | None, str | None]) -> list[str]:
    """With no earthquake, the gains tell only who expected fewer, so nothing is said."""

    def round_words(row: int) -> str:
        events = int(comparison.events[row])
        held = counted(events, "earthquake") if events else "no earthquake"
        return f"from {day(comparison.rounds[row].start)} ({held})"

    if not comparison.events.any():
        return []
    return ups_and_downs(comparison.rival, places, comparison.totals()["gain"], round_words)


def after_shocks(comparison: Comparison, localities: Localities) -> list[str]:
    def round_words(row: int) -> str:
        shock = comparison.rounds[row].trigger
        assert shock is not None
        place = localities.name(shock.longitude, shock.latitude)
        return f"after the M{number(shock.magnitude, '.1f')} of {day(shock.time.date())}, {place}"

    return ups_and_downs(comparison.rival, (None, None), comparison.totals()["gain"], round_words)


def in_the_zones(series: ZoneSeries, name: str, zones: Sequence[str]) -> list[str]:
    """A gain is the squared error of the usual chance, less the entrant's."""
    outcome, probability, _, usual = series.zone_tables(name)
    gains = np.square(usual - outcome) - np.square(probability - outcome)
    by_zone = gains.sum(axis=0)
    rounds: list[Round] = [series.rounds[row] for row in series.of(name)]
    places = _zone_words(by_zone, zones), _zone_words(-by_zone, zones)
    return ups_and_downs(
        "the usual chance", places, gains.sum(axis=1), lambda row: f"from {day(rounds[row].start)}"
    )


def of_the_alarms(series: ZoneSeries, name: str, zones: Sequence[str]) -> list[str]:
    outcome, _, alarm, _ = series.zone_tables(name)
    kinds = {"hits": alarm & outcome, "misses": ~alarm & outcome, "false alarms": alarm & ~outcome}
    places = {kind: _zone_words(cases.sum(axis=0), zones) for kind, cases in kinds.items()}
    clauses = [f"the most {kind} {place}" for kind, place in places.items() if place]
    return [f"It had {listed(clauses)}."] if clauses else []


def _zone_words(by_zone: Floats, zones: Sequence[str]) -> str | None:
    top = clear_top(by_zone) if len(zones) > 1 else None
    return None if top is None else f"in {zones[top]}"


def _margin(standing: Standing[Row], row: Row, rival: Row, question: str, rivals_place: str) -> list[str]:
    """How far it is from the rival, by the score that decides."""
    lead = standing.pairs.lead(row.entrant, rival.entrant)
    named = f"{rival.entrant}, which is {rivals_place}"
    if math.isnan(lead):
        return []
    if is_tie(row, rival, standing.pairs):  # in the rounds that they share, though others stand between
        return [f"It did as well as {rival.entrant} in the rounds that they share."]
    if question == "grid":
        return [_gain_margin(standing.pairs.pair(row.entrant, rival.entrant).gain, lead, named)]
    if row.score is None or rival.score is None or math.isnan(row.score + rival.score):
        return []
    if question == "warning":
        scores = f"{number(-row.score)} for each earthquake, against {number(-rival.score)}"
        return [f"With {_mistakes(row)}, its cost is {scores} for {named}."]
    mistakes = f" It had {counted(row['hits'], 'hit')}, {_mistakes(row)}." if question == "alarms" else ""
    return [f"It scores {number(row.score)}, against {number(rival.score)} for {named}.{mistakes}"]


def _gain_margin(gain: float, lead: float, rival: str) -> str:
    if math.isinf(lead):
        loser = "It" if lead < 0 else f"Its rival {rival},"
        return f"{loser} gave no chance at all to an earthquake that happened."
    if math.isnan(gain):
        fewer = "fewer" if lead > 0 else "more"
        return f"It expected {fewer} earthquakes than {rival}, and none came in the rounds that they share."
    if abs(gain) < ABOUT_EQUAL:
        return f"It did about as well as {rival}."
    if gain > 0:
        return f"Beside {rival}, it made each earthquake {_times(gain)} times as likely."
    return f"Its rival {rival}, made each earthquake {_times(-gain)} times as likely as it did."


def _times(gain: float) -> str:
    words = times_as_likely(gain)
    return f"about {words}" if words[0].isdigit() else words


def _mistakes(row: Row) -> str:
    misses = "1 miss" if row["misses"] == 1 else f"{row['misses']:,} misses"
    return f"{misses} and {counted(row['false_alarms'], 'false alarm')}"


def _evidence(standing: Standing[Row], row: Row) -> str:
    beaten_by = [other.entrant for other in standing.rows if row.entrant in other.beats]
    kinds = {"better": row.beats, "worse": beaten_by}
    clauses = [f"{word} than {listed(names)}" for word, names in kinds.items() if names]
    if not clauses:
        return "There is not yet enough evidence to call it better or worse than any other entrant."
    sentence = f"The evidence shows that it is {', and '.join(clauses)}."
    if set(standing.placed) - {row.entrant, *row.beats, *beaten_by}:
        sentence += " Its differences from the others could be luck."
    return sentence


def _place(row: Row, ties: dict[str, int]) -> str:
    return f"joint {_ordinal(ties[row.entrant])}" if row.entrant in ties else _ordinal(row.position or 0)


def _ordinal(position: int) -> str:
    ending = "th" if position % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(position % 10, "th")
    return f"{position}{ending}"
