"""The mean that is estimated from simulated catalogs, against the truth that they were drawn from."""

from itertools import product

import numpy as np
import pytest

from testcenter.core.forecast import Rates
from testcenter.core.grid import QuadtreeGrid, RegularGrid
from testcenter.core.shapes import Box
from testcenter.core.simulated_mean import cell_shares, magnitude_shares
from testcenter.core.target import Target, gutenberg_richter

GRID = RegularGrid(Box(0, 4, 0, 4), 0.1)
MAGNITUDES = Target(4.0).magnitudes
FINE_TILES = ["1200" + "".join(digits) for digits in product("0123", repeat=3)]
GRIDS = {
    "box": GRID,
    "one cell": RegularGrid(Box(0, 1, 0, 1), 1.0),
    "one row": RegularGrid(Box(0, 9, 0, 1), 1.0),
    "with holes": GRID.part(np.arange(len(GRID)) % 7 < 2),
    "across the date line": RegularGrid(Box(178, 182, 0, 4), 0.1),
    "quadtree": QuadtreeGrid(("0", "2", "3", "10", "1201", *FINE_TILES, "13" + "0" * 20)),
}


def fault_shares():
    """A line of activity, an aftershock zone, and a little everywhere."""
    line = np.exp(-(((GRID.longitude - GRID.latitude) / 0.15) ** 2))
    zone = (1 + ((GRID.longitude - 3) ** 2 + (GRID.latitude - 1) ** 2) / 0.01) ** -1.5
    return 0.5 * line / line.sum() + 0.45 * zone / zone.sum() + 0.05 / len(GRID)


def divergence(truth, estimate):
    """The log score that the estimate loses for each event, in nats."""
    return np.sum(truth * np.log(truth / estimate))


def lost(truth, events, rng):
    cells = rng.choice(len(truth), events, p=truth)
    return divergence(truth, cell_shares(np.arange(events), cells, GRID))


@pytest.mark.parametrize("events", [0, 1, 5000])
@pytest.mark.parametrize("name", GRIDS)
def test_no_bin_is_empty_and_the_total_is_the_catalogs_own(name, events):
    grid, zeros = GRIDS[name], np.zeros(events, dtype=np.int64)
    rates = Rates.estimated(np.arange(events) % 100, zeros, zeros, 100, grid, MAGNITUDES)
    assert rates.shape == (len(grid), len(MAGNITUDES))
    assert (rates.table() > 0).all()
    assert rates.total == pytest.approx(max(events, 0.5) / 100)


def test_more_events_lose_less_and_many_lose_next_to_nothing():
    rng = np.random.default_rng(1)
    losses = [np.mean([lost(fault_shares(), events, rng) for _ in range(5)]) for events in 10 ** np.arange(6)]
    assert losses == sorted(losses, reverse=True)
    assert (losses[3] < 0.15, losses[5] < 0.01) == (True, True)


def test_even_rates_are_not_mistaken_for_a_pattern():
    even, rng = GRID.area_km2 / GRID.area_km2.sum(), np.random.default_rng(2)
    assert np.mean([lost(even, 100, rng) for _ in range(10)]) < 0.03


def test_rates_that_jump_from_cell_to_cell_are_not_smoothed_away():
    rng = np.random.default_rng(3)
    assert lost(rng.dirichlet(np.full(len(GRID), 0.3)), 100_000, rng) < 0.02


def test_cascade_in_one_catalog_counts_for_less_than_as_many_events_in_many():
    cells = np.append(np.random.default_rng(4).choice(len(GRID), 500, p=fault_shares()), np.full(500, 39))
    in_one = cell_shares(np.minimum(np.arange(1000), 500), cells, GRID)[39]
    in_many = cell_shares(np.arange(1000), cells, GRID)[39]
    assert in_many == pytest.approx(0.5, abs=0.05)
    assert in_one < in_many / 2


def test_date_line_changes_nothing():
    cells = np.random.default_rng(5).choice(len(GRID), 200, p=fault_shares())
    shares = [cell_shares(np.arange(200), cells, GRIDS[name]) for name in ("box", "across the date line")]
    assert shares[0] == pytest.approx(shares[1], rel=1e-9)


@pytest.mark.parametrize("b_value", [0.7, 1.0, 1.4])
def test_a_hundred_magnitudes_give_their_gutenberg_richter_law(b_value):
    truth, rng = gutenberg_richter(MAGNITUDES, b_value), np.random.default_rng(6)
    samples = rng.choice(len(truth), (20, 100), p=truth)
    assert np.mean([divergence(truth, magnitude_shares(bins, MAGNITUDES)) for bins in samples]) < 0.02


def test_characteristic_magnitude_is_kept():
    truth = 0.8 * gutenberg_richter(MAGNITUDES) + 0.2 * (MAGNITUDES == 7.0)
    bins = np.random.default_rng(7).choice(len(truth), 2000, p=truth)
    assert magnitude_shares(bins, MAGNITUDES)[30] == pytest.approx(0.2, abs=0.03)
