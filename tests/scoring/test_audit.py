import numpy as np
import pytest
from ranking.pairs import decide
from scipy import signal, special, stats

from testcenter.scoring import luck
from testcenter.scoring.alarms import evidence_weights, hindsight_r_score
from testcenter.scoring.audit import audit_grid, audit_zones
from testcenter.scoring.audit_text import answers
from testcenter.scoring.betting import Contest
from testcenter.scoring.contests import zone_contest
from testcenter.scoring.pooled_alarms import pooled_alarm_scores
from testcenter.scoring.zones import zone_scores


def in_zones(outcome, probability, alarm=None):
    usual = np.full(outcome.shape, 0.2)
    alarm = probability > usual if alarm is None else alarm
    contest = zone_contest(outcome * 1.0, probability, usual, usual)
    pair = decide("entrant", "usual", contest, rounds=len(outcome), alpha=0.05)
    return audit_zones(
        outcome, probability, alarm, usual, alpha=0.05, rng=np.random.default_rng(0), pair=pair
    )


def on_grid(events, gains, expected=None):
    rounds = len(events)
    flat = np.ones(rounds)
    expected = flat if expected is None else expected
    contest = Contest(gains, events * 1.0, lambda *_: flat, np.zeros(rounds), is_quiet=not events.any())
    pair = decide("entrant", "baseline", contest, rounds=rounds, alpha=0.05)
    rng = np.random.default_rng(0)
    return audit_grid(
        events * 1.0, gains, expected, flat, alpha=0.05, rng=rng, pair=pair, apart=np.arange(rounds)
    )


def drifting(rng, shape, memory=0.9):
    noise = rng.normal(size=(shape[0] + 50, shape[1])) * np.sqrt(1 - memory**2)
    return signal.lfilter([1], [1, -memory], noise, axis=0)[50:]


def informed(rng, shape=(120, 3), strength=1.0):
    probability = special.expit(-1.5 + strength * rng.normal(size=shape))
    return rng.random(shape) < probability, probability


def noise(rng):
    return rng.random((100, 3)) < 0.2, rng.random((100, 3)) * 0.4


def unrelated_clusters(rng):
    return drifting(rng, (100, 3)) > 0.8, special.expit(drifting(rng, (100, 3)) - 1.4)


def gamblers_fallacy(rng):
    outcome = rng.random((100, 6)) < 0.2
    owed = np.cumsum(0.2 - outcome, axis=0) - (0.2 - outcome)
    return outcome, special.expit(owed / 10 - 1.39)


def busier_zones(rng):
    usual = np.tile([0.05, 0.3, 0.8], (100, 1))
    return rng.random(usual.shape) < usual, usual + rng.normal(0, 0.005, usual.shape)


@pytest.mark.parametrize("world", [noise, unrelated_clusters, gamblers_fallacy, busier_zones])
def test_timing_is_seldom_shown_where_there_is_none(world):
    rng = np.random.default_rng(1)
    claims = sum(in_zones(*world(rng)).timing == "shown" for _ in range(100))
    assert claims <= stats.binom.ppf(0.95, 100, 0.05)


def test_only_the_forward_test_sees_through_the_gamblers_fallacy():
    auc = in_zones(*gamblers_fallacy(np.random.default_rng(4))).checks[1]
    assert auc.chances["permuted"].p_value < 0.05 < auc.guards["forward"]


def test_informed_forecasts_are_confirmed():
    found = in_zones(*informed(np.random.default_rng(2)))
    assert (found.verdict, found.outlook.more_rounds) == ("skill", 0)
    assert answers(found, 0.05)["luck"].startswith("Unlikely.")


def test_a_model_of_aftershocks_is_not_drowned_by_shifts_onto_its_own_inputs():
    outcome = drifting(np.random.default_rng(3), (121, 3), 0.8) > 0.8
    recent = signal.lfilter([0.15], [1, -0.8], outcome, axis=0)
    assert in_zones(outcome[1:], 0.05 + recent[:-1]).timing == "shown"


def test_scores_are_those_of_the_leaderboard():
    outcome, probability = informed(np.random.default_rng(4))
    probability = probability.round(1)
    outcome[:, 2] = False
    each = [
        zone_scores(y, p, p > 0.2, np.full(len(y), 0.2), alpha=0.05, miss_cost=1)
        for y, p in zip(outcome.T, probability.T, strict=True)
    ]
    mean = {key: np.nanmean([zone[key] for zone in each]) for key in each[0]}
    found = in_zones(outcome, probability)
    pooled = pooled_alarm_scores(outcome, probability, probability > 0.2, alpha=0.05)
    expected = [pooled["r_score"].value, pooled["auc"].value, 1 - mean["brier"] / mean["brier_reference"]]
    assert [check.value for check in found.checks] == pytest.approx(expected)
    assert found.hindsight.best == pytest.approx(
        np.nan_to_num([zone["hindsight_r_score"] for zone in each]) @ evidence_weights(outcome)
    )
    assert list(found.zones) == [0, 1]


def test_hindsight_is_never_below_the_alarms_as_issued():
    """A model's own alarms may know what its probabilities do not."""
    rng = np.random.default_rng(13)
    outcome, probability = noise(rng)
    alarm = outcome ^ (rng.random(outcome.shape) < 0.1)
    finding = in_zones(outcome, probability, alarm)
    for zone, hindsight in finding.zones.items():
        assert hindsight.best == hindsight.issued > hindsight.noise_high
        assert hindsight.best == pytest.approx(
            hindsight_r_score(outcome[:, zone], probability[:, zone], alarm=alarm[:, zone])
        )


def test_luck_has_the_spread_of_mann_whitney_and_hindsight_the_mean_of_smirnov():
    rng = np.random.default_rng(5)
    outcome = rng.permutation(np.arange(1000) < 200)[:, None]
    found = in_zones(outcome, rng.random((1000, 1)))
    auc = found.checks[1].chances["permuted"]
    assert (auc.mean, auc.deviation) == pytest.approx((0.5, np.sqrt(1001 / (12 * 200 * 800))), rel=0.1)
    assert found.hindsight.noise == pytest.approx(np.sqrt(np.pi / 8 * (1 / 200 + 1 / 800)), rel=0.1)


def test_rounds_said_to_be_needed_are_about_those_that_the_leaderboard_then_takes():
    rng, said, takes = np.random.default_rng(6), [], []
    for _ in range(400):
        outcome, probability = informed(rng, (1000, 4), strength=0.7)
        usual = np.full(outcome.shape, 0.2)
        evidence = zone_contest(outcome * 1.0, probability, usual, usual).log_evidence()
        takes.append(np.argmax(evidence >= np.log(40)) + 1)
        early = zone_contest(outcome[:40] * 1.0, probability[:40], usual[:40], usual[:40])
        said.append(40 + early.rounds_to_win(np.log(40)))
    assert np.median(said) == pytest.approx(np.median(takes), rel=0.3)


def test_outlook_gives_the_rounds_that_the_bet_still_needs():
    outcome, probability = informed(np.random.default_rng(2), (40, 3))
    usual = np.full(outcome.shape, 0.2)
    needed = zone_contest(outcome * 1.0, probability, usual, usual).rounds_to_win(np.log(40))
    assert in_zones(outcome, probability).outlook.more_rounds == np.ceil(needed)


def test_good_timing_with_poor_probabilities_is_no_skill():
    outcome, probability = informed(np.random.default_rng(2))
    found = in_zones(outcome, 0.5 + probability / 2)
    assert (found.verdict, found.timing) == ("not shown", "shown")
    assert "less than skill" in answers(found, 0.05)["timing"]


def test_a_forecast_behind_luck_is_promised_no_number_of_rounds():
    outcome, probability = informed(np.random.default_rng(7))
    found = in_zones(outcome, 0.4 * (1 - probability) ** 3)
    assert (found.verdict, found.outlook.more_rounds) == ("not shown", None)


@pytest.mark.parametrize("rounds", [2, 3, luck.fewest_rounds(0.05) - 1, luck.fewest_rounds(0.05)])
def test_even_an_oracle_needs_enough_rounds(rounds):
    outcome = np.random.default_rng(8).random((rounds, 4)) < 0.4
    outcome[:2, 0] = True, False
    found = in_zones(outcome, outcome * 1.0)
    assert found.timing == ("shown" if rounds == 22 else "undefined")
    assert found.verdict == ("skill" if rounds > 3 else "undefined")
    assert len(answers(found, 0.05)) == 4


def test_no_events_give_no_verdict():
    for found in in_zones(np.zeros((50, 2), bool), np.full((50, 2), 0.1)), on_grid(np.zeros(50), np.ones(50)):
        assert found.verdict == "undefined"
        assert "nothing to test" in answers(found, 0.05)["luck"]


def test_a_constant_forecast_has_no_timing():
    found = in_zones(noise(np.random.default_rng(9))[0], np.full((100, 3), 0.3))
    assert [check.p_value for check in found.checks] == [1, 1, 1]
    assert found.hindsight.best == found.hindsight.noise == 0


def test_permutations_use_every_round_once():
    orders = np.concatenate(list(luck.permutations(29, 50, np.random.default_rng(0))))
    assert (np.sort(orders) == np.arange(29)).all()
    assert len(np.unique(orders, axis=0)) == 50


def test_knowing_where_is_skill_on_the_grid_but_is_not_timing():
    events = np.random.default_rng(10).poisson(1, 100)
    found = on_grid(events, 0.7 * events)
    assert (found.verdict, found.checks[0].value, found.checks[1].p_value) == ("skill", pytest.approx(0.7), 1)


def test_knowing_which_rounds_are_busy_is_timing():
    rng = np.random.default_rng(11)
    expected = rng.gamma(2, 0.5, 150)
    events = rng.poisson(expected)
    gains = stats.poisson.logpmf(events, expected) - stats.poisson.logpmf(events, 1)
    gain, timing = on_grid(events, gains, expected).checks
    assert timing.value == pytest.approx(gain.value)
    assert timing.p_value < 0.05


def test_an_impossible_event_leaves_the_grid_undefined():
    assert "zero" in on_grid(np.ones(30), np.append(np.ones(29), -np.inf)).reason
