"""The spare shares of a large table, which go to the entrant that is nearest to showing skill."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from testcenter.scoring.betting import Contest
from testcenter.scoring.loan import lend
from testcenter.scoring.pairs import REFERENCE
from testcenter.scoring.tournament import Tournament

ENTRANTS = 21
SPARE = 8


def contest(gains, first_turn=0):
    count = len(gains)
    return Contest(
        np.asarray(gains, dtype=float),
        np.ones(count),
        lambda _, null: np.full(count, 1 + abs(null)),
        np.zeros(count),
        turns=first_turn + np.arange(count),
    )


def loan_among(**contests):
    return lend(contests, entrants=ENTRANTS, alpha=0.05)


def table(gains, **options):
    def meeting(first, second):
        lead = gains[first] - gains.get(second, 0.0)
        return replace(contest(lead), **options), len(lead)

    return Tournament(list(gains), meeting, alpha=0.05)


def beside_guessers(**gains):
    count = len(next(iter(gains.values())))
    return gains | {f"guess {number}": np.zeros(count) for number in range(ENTRANTS - len(gains))}


@pytest.mark.parametrize("skilled_gains", [[0.0] * 8, [0.3] * 8, [9, 900, 0, 0, 0, 0, 0, 0]])
def test_entrants_without_skill_expect_no_profit_from_the_loan_whenever_one_stops(skilled_gains):
    """Exact, over all tosses of a coin on which two entrants take opposite sides. A third has skill."""
    count = len(skilled_gains)
    fortunes = []
    for tosses in product((-1.0, 1.0), repeat=count):
        unskilled = {"heads": contest(tosses), "tails": contest(np.negative(tosses))}
        borrowed = loan_among(skilled=contest(skilled_gains), **unskilled).borrowed
        fortunes.append(
            sum(np.exp(bet.log_wealth()) * (1 + borrowed[name]) for name, bet in unskilled.items())
        )
    by_tosses = np.reshape(fortunes, (2,) * count + (count,))
    best_stopping = by_tosses[..., -1]
    for turn in range(count - 1, 0, -1):
        stopping_now = by_tosses[..., turn - 1].mean(axis=tuple(range(turn, count)))
        best_stopping = np.maximum(stopping_now, best_stopping.mean(axis=-1))
    assert 2 < best_stopping.mean() <= 2 + SPARE + 1e-9


def test_loan_moves_to_the_new_leader_less_its_losses_and_without_its_winnings():
    stakes = np.array([0.05, 0.1, 0.2, 0.4, 0.7, 0.95])

    def wealth(*gains):
        return np.prod(1 + np.outer(gains, stakes), axis=0).mean()

    late = contest([0, 9, 0])
    after_a_win = loan_among(early=contest([1, 1, 0]), late=late).borrowed
    after_a_loss = loan_among(early=contest([1, -0.5, 0]), late=late).borrowed
    lent = SPARE / wealth(1)
    assert after_a_win["early"] == pytest.approx([0, lent, lent - SPARE / wealth(1, 1)])
    assert after_a_win["late"] == pytest.approx([0, 0, SPARE / wealth(9)])
    assert after_a_loss["early"] == pytest.approx([0, lent, 0])
    assert after_a_loss["late"] == pytest.approx([0, 0, lent * wealth(1, -0.5) / wealth(9)])


def test_later_rounds_never_change_what_was_borrowed():
    gains = np.random.default_rng(0).uniform(-0.8, 1, (4, 40))
    whole, early = (
        loan_among(**{str(row): contest(gains[row, :count]) for row in range(4)}) for count in (40, 17)
    )
    for name, borrowed in early.borrowed.items():
        assert borrowed == pytest.approx(whole.borrowed[name][:17])


def test_loan_passes_on_when_its_holder_leaves_or_no_longer_needs_it():
    for first in contest([1] * 3), contest([1] * 30):
        borrowed = loan_among(first=first, slow=contest([0.1] * 28, first_turn=2)).borrowed["slow"]
        assert borrowed[0] == 0
        assert borrowed[-1] > 1


def test_infinite_score_harms_no_other_entrant():
    gains = [0.2] * 6
    loan = loan_among(broken=contest([-np.inf, -np.inf, np.nan, 1, 1, 1]), sound=contest(gains))
    assert loan.borrowed["sound"] == pytest.approx(loan_among(sound=contest(gains)).borrowed["sound"])


def test_clear_leader_of_a_large_table_shows_skill_sooner_than_on_an_equal_share():
    gains = beside_guessers(best=np.full(18, 0.5))
    assert not table(gains, turns=None).beats("best", REFERENCE)
    pair = table(gains).pair("best", REFERENCE)
    assert pair.better == "best"
    assert pair.gain_low > 0


def test_equal_forecasts_get_equal_verdicts():
    gains = np.random.default_rng(1).uniform(0, 1, 20)
    pairs = table(beside_guessers(first=gains, copy=gains + 1e-14))
    first, copy = (pairs.pair(name, REFERENCE).p_value for name in ("first", "copy"))
    assert first == pytest.approx(copy)
    assert first < 0.05


def test_small_table_and_rounds_that_overlap_keep_equal_shares():
    bet = contest([1] * 10)
    assert lend({"a": bet}, entrants=5, alpha=0.05).shares == 5
    assert loan_among(a=replace(bet, overlap=2, turns=None)).shares == ENTRANTS
    assert loan_among(a=bet).shares == ENTRANTS + SPARE
