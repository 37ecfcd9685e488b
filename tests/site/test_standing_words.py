"""A scorecard's sentences must be true of ties, quiet spells, single rounds and entrants with no place."""

import numpy as np
import pytest

from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box
from testcenter.formats.towns import Town
from testcenter.results.grid_table import GridRow
from testcenter.results.places import without_a_place
from testcenter.results.verdicts import ranked, tournament
from testcenter.scoring.betting import Contest
from testcenter.site.localities import Areas, Localities
from testcenter.site.raster import Raster
from testcenter.site.standing_words import about_equal, shared_places, ups_and_downs, why_it_stands

TOWNS = [Town("Capital", "XX", 179.0, -17.0, 1_000_000), Town("Suburb", "XX", 179.1, -17.0, 20_000)]


def standing_of(gains, *, rounds=60, events=1, failing=()):
    """Each entrant has the same gain in every round, and every round has so many earthquakes."""
    labels = {"ranked_by": "anytime-valid", "mode": "prospective", "withdrawn": False, "expected": 1.0}
    rows = [
        GridRow(
            entrant=name,
            rounds=rounds,
            failed=rounds if name in failing else 0,
            events=events * rounds,
            gain=gain if events else None,
            baseline=name == "plain",
            **labels,
        )
        for name, gain in gains.items()
    ]

    def meeting(first, second):
        leads, risks = np.full(rounds, gains[first] - gains[second]), np.ones(rounds)
        return Contest(leads, np.full(rounds, float(events)), lambda *_: risks, np.zeros(rounds)), rounds

    pairs = tournament(rows, list(gains), meeting, alpha=0.05, benchmark="plain")
    return ranked(rows, pairs, without_a_place(rows), "score")


def why(standing, name):
    return " ".join(why_it_stands(standing, name, "grid"))


def test_close_entrants_are_called_about_equal_and_a_distant_one_is_told_its_distance():
    standing = standing_of({"plain": 0.0, "best": 2.0, "close": 1.99, "far": 1.0})
    assert about_equal(standing) == ["best", "close"]
    assert "It did about as well as close, which is 2nd." in why(standing, "best")
    text = why(standing, "far")
    assert text.startswith("far is 3rd of 4.")
    assert "best, which is 1st, made each earthquake about 2.7 times as likely as it did" in text
    assert "better than plain, and worse than best and close." in text and "luck" not in text


def test_tie_is_called_a_tie():
    text = why(standing_of({"plain": 0.0, "copy": 0.0}), "copy")
    assert text.startswith("copy ties with plain for 1st of 2.")
    assert "not yet enough evidence to call it better or worse" in text
    standing = standing_of({"plain": 0.0, "nearly": 0.0001, "poor": -1.0}, rounds=3)
    assert shared_places(standing) == {"nearly": 1, "plain": 1}
    assert standing.headline.startswith("No entrant is ahead")
    assert "nearly, which is joint 1st" in why(standing, "poor")
    assert about_equal(standing) == ["nearly", "plain"] and about_equal(standing, ["nearly"]) == []


def test_with_no_earthquake_the_order_is_said_to_mean_nothing():
    standing = standing_of({"plain": 0.0, "timid": 0.01}, events=0)
    assert why(standing, "timid").endswith("of 2. No earthquake has counted yet, so the order means nothing.")
    assert about_equal(standing) == []


def test_one_round_proves_nothing_and_is_neither_best_nor_worst():
    text = why(standing_of({"plain": 0.0, "lucky": 1.0}, rounds=1), "lucky")
    assert "about 2.7 times as likely" in text and "not yet enough evidence" in text
    assert ups_and_downs("plain", (None, None), np.array([1.0]), str) == []


def test_entrant_with_no_place_is_given_none_and_is_nobodys_rival():
    standing = standing_of({"plain": 0.0, "broken": 0.0}, failing=["broken"])
    assert why(standing, "broken") == ""
    assert why(standing, "plain") == "plain is the only entrant with a place."


@pytest.mark.parametrize(
    ("by_round", "sentences"),
    [
        ([1, 3, -2], ["Against b, it gained most in the round 1, and lost most in the round 2."]),
        ([-1, -3], ["Against b, it lost most in the round 1."]),
        ([2, 2, 1], []),
        ([1e-12, 0, np.nan], []),
        ([0.004, -0.001], []),
        ([-np.inf, -np.inf, 1], ["Against b, it gained most in the round 2."]),
    ],
)
def test_round_is_named_only_if_it_alone_holds_the_largest_gain_or_loss(by_round, sentences):
    assert ups_and_downs("b", (None, None), np.array(by_round, float), str) == sentences


@pytest.mark.parametrize(
    ("place", "name"),
    [
        ((179.0, -17.05), "near Capital"),
        ((179.0, -16.0), "about 110 km north of Capital"),  # a degree of latitude is 111 km
        ((-179.0, -17.0), "about 210 km east of Capital"),
        ((-170.0, -17.04), "near 17°S 170°W"),
    ],
)
def test_place_is_named_by_the_best_known_town_near_it(place, name):
    assert Localities(TOWNS).name(*place) == name


def test_area_of_many_small_gains_outweighs_one_lucky_cell_and_an_even_map_names_none():
    grid = RegularGrid(Box(175, -177, -21, -13), 0.5)
    areas = Areas(Raster.of(grid), Localities(TOWNS[:1]))
    gains = np.zeros(len(grid))
    gains[grid.locate([179.25, 179.25, 179.75, 175.25], [-15.25, -15.75, -15.75, -20.75])] = [2, 3, 2, 4]
    assert areas.highest(gains) == "in the area about 140 km north of Capital"
    assert areas.highest(-gains) is None and areas.highest(np.ones(len(grid))) is None
