import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.multitest import multipletests

from testcenter.scoring import ranking
from testcenter.scoring.intervals import diebold_mariano
from testcenter.scoring.proper_scores import poisson_score


def ranks(losses, events=None):
    rounds = len(next(iter(losses.values())))
    pairs = ranking.compare(losses, alpha=0.05, events=np.ones(rounds) if events is None else events)
    beaten = [pair.second if pair.better == pair.first else pair.first for pair in pairs if pair.better]
    return {name: 1 + beaten.count(name) for name in losses}


def test_poisson_score_differs_as_the_log_likelihood_does():
    first, second, counts = np.array([0.5, 2.0]), np.array([1.0, 1.0]), [1, 3]
    cells = np.repeat([0, 1], counts)
    expected = (stats.poisson.logpmf(counts, first) - stats.poisson.logpmf(counts, second)).sum()
    assert poisson_score(cells, second) - poisson_score(cells, first) == pytest.approx(expected)
    assert poisson_score(cells, np.array([0.0, 1.0])) == np.inf


def test_diebold_mariano_agrees_with_statsmodels():
    values = np.convolve(np.random.default_rng(1).normal(0.1, 1, 127), np.ones(3), "valid")
    options = {"maxlags": 5, "use_correction": True}
    fit = sm.OLS(values, np.ones(125)).fit(cov_type="HAC", cov_kwds=options, use_t=True)
    found = diebold_mariano(values, alpha=0.05)
    assert (found.low, found.high, found.p_value) == pytest.approx((*fit.conf_int()[0], fit.pvalues[0]))


@pytest.mark.parametrize("values", [[0.3], [0.04, 0.001, 0.9, 0.03, 0.03, 0.0]])
def test_holm_agrees_with_statsmodels(values):
    assert ranking.holm(np.array(values)) == pytest.approx(multipletests(values, method="holm")[1])


def bounded(gains, least, most):
    losses = {"a": np.zeros(len(gains)), "b": gains}
    return ranking.compare(losses, alpha=0.05, events=np.ones(len(gains)), bounds=lambda *_: (least, most))[0]


def test_confidence_sequence_covers_at_every_look_and_closes_in():
    rng, limit, misses = np.random.default_rng(1), np.ones(200), 0
    for _ in range(100):
        values = np.where(rng.random(200) < 0.1, -1.0, 1 / 9)  # small wins, paid for by rare large losses
        looks = [bounded(values[:n], -limit[:n], limit[:n]) for n in range(5, 201, 15)]
        misses += any(not look.low <= 0 <= look.high for look in looks)
    assert misses <= 5
    assert looks[-1].high - looks[-1].low < 0.25
    assert 0 < bounded(values + 0.3, 0.3 - limit, limit).low < 0.3


def test_entrants_that_cannot_be_told_apart_share_a_rank():
    noise = np.random.default_rng(2).normal(0, 1, (3, 100))
    assert ranks({"a": noise[0], "b": noise[1], "c": noise[2] + 2}) == {"a": 1, "b": 1, "c": 3}


def test_late_joiner_gains_nothing_from_an_easy_period():
    old = np.repeat([10.0, 1.0], 50) + np.random.default_rng(1).normal(0, 0.1, 100)
    late = np.where(np.arange(100) < 50, np.nan, 1.5)
    assert ranks({"old": old, "late": late}) == {"old": 1, "late": 2}


def test_no_winner_from_a_few_rounds_or_from_quiet_ones():
    assert ranks({"a": np.zeros(4), "b": np.ones(4)}) == {"a": 1, "b": 1}
    assert ranks({"a": np.zeros(99), "b": np.ones(99)}, np.zeros(99)) == {"a": 1, "b": 1}
