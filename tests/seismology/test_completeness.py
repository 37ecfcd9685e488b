import numpy as np
import pytest

from testcenter import seismology


def magnitudes(rng, count, b=1.0):
    """Rounded to 0.1, and complete from 2.0."""
    return np.round(1.95 + rng.exponential(1 / (b * np.log(10)), count), 1)


@pytest.mark.parametrize("estimate", [seismology.completeness_by_ks, seismology.completeness_by_stability])
def test_completeness_is_where_events_stop_being_lost(estimate):
    rng = np.random.default_rng(1)
    sizes = magnitudes(rng, 20_000)
    assert estimate(sizes[(sizes > 2.45) | (rng.random(len(sizes)) < 0.5)]) == 2.5
    assert np.isnan(estimate(sizes[:10]))


def test_intervals_cover_at_their_rate():
    rng = np.random.default_rng(2)
    errors = np.array([seismology.b_positive(magnitudes(rng, 1000, b=1.2)) for _ in range(600)])
    assert np.mean(np.abs(errors[:, 0] - 1.2) < 1.96 * errors[:, 1]) == pytest.approx(0.95, abs=0.03)
    intervals = [seismology.completeness_interval(magnitudes(rng, 200)) for _ in range(60)]
    assert np.mean([low <= 2.0 <= high for _, low, high in intervals]) >= 0.95


def test_b_positive_holds_while_the_threshold_falls_after_a_shock():
    sizes = magnitudes(np.random.default_rng(3), 100_000)
    heard = sizes[sizes >= np.linspace(3.5, 2.0, len(sizes))]
    assert seismology.b_value(heard, 2.0)[0] < 0.7
    assert seismology.b_positive(heard)[0] == pytest.approx(1.0, abs=0.03)
