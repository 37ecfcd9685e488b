"""The parts of ETAS, against closed forms, a plain NumPy likelihood and simulated truth."""

import sys
from dataclasses import replace

import numba
import numpy as np
import pytest
from etas import cases, reference
from scipy import integrate, stats

from testcenter import bundled, seismology
from testcenter.core.catalog import Catalog
from testcenter.core.grid import QuadtreeGrid, RegularGrid
from testcenter.core.shapes import Box
from testcenter.core.target import Zone
from testcenter.core.times import DAY

sys.path.append(str(bundled.MODELS / "etas"))
from etas_model import background, fitting, learning, simulation, sphere, spreading, tree
from etas_model.completeness import after_shocks
from etas_model.delays import TaperedOmori
from etas_model.events import Events, Scale
from etas_model.expectation import Cascade
from etas_model.exposure import Rings, Watch
from etas_model.laws import LN10, NO_SLOPES, Magnitudes, offspring
from etas_model.likelihood import Likelihood, from_coordinates, to_coordinates
from etas_model.options import Options
from etas_model.process import Process
from etas_model.ruptures import Sources
from etas_model.sequences import SEQUENCE_SHAPE, Past, event_shape
from etas_model.settled import settled_maps, settled_rates

TRUTH, MAGNITUDES, GRID = cases.TRUTH, cases.TRUE_MAGNITUDES, cases.SMALL_REGION
SLOPED = cases.SLOPED_TRUTH
SCALE, DAYS = Scale(3.0, 0), 1500
NOW = np.datetime64("2000-01-01") + DAYS


def simulated(seed=0, box=GRID.box):
    x = cases.for_reference(TRUTH, MAGNITUDES, GRID)
    return reference.simulate(x, box, DAYS, np.random.default_rng(seed), beta=LN10, lowest=3.0, top=5.0)


def listed(*rows, grid=GRID, blind=False):
    """Each row is days, longitude, latitude and magnitude."""
    days, *columns = np.reshape(rows, (-1, 4)).T
    return Events.of(Catalog.of(NOW + days * DAY, *columns), grid, SCALE, NOW, blind=blind)


def process(past, *, grid=GRID, start=0.0, days=30.0, **parameters):
    even = grid.area_km2 / grid.area_km2.sum()
    laws = TRUTH._replace(**parameters), MAGNITUDES
    if not isinstance(past, Past):
        past = Past.generic(past, Sources.of(past), *laws)
    return Process(*laws, SCALE, grid, even, past, start, start + days)


def updated(events):
    return Past.updated(events, Sources.of(events), TRUTH, MAGNITUDES, np.full(len(events), 1e-9))


def test_likelihood_equals_that_of_plain_numpy():
    events = Events.of(simulated(), GRID, SCALE, NOW, blind=False)
    events = replace(events, inside=np.ones(len(events), bool))
    likelihood = Likelihood(events, MAGNITUDES, -1200.0, None)
    columns = events.days, events.longitude, events.latitude, events.excess
    plain = reference.AllPairs(*columns, since=-1200.0, area_km2=GRID.area_km2.sum())
    for parameters in (TRUTH, TRUTH._replace(omega=-0.2, c=1e-4, rho=1.5, tau=20.0)):
        ours = likelihood.rates(parameters).score(background.Uniform(likelihood, GRID).density)
        assert ours.value == pytest.approx(
            plain(cases.for_reference(parameters, MAGNITUDES, GRID))[0], abs=0.02
        )


def test_gradient_equals_finite_differences_with_edges_ruptures_and_blind_spells():
    catalog = simulated()
    catalog = replace(
        catalog, magnitude=np.where(np.arange(len(catalog)) % 200 == 99, 7.2, catalog.magnitude)
    )
    events = Events.of(catalog, GRID, SCALE, NOW, blind=True).seen_through(
        GRID, np.linspace(0.5, 2, len(GRID))
    )
    likelihood = Likelihood(events, replace(MAGNITUDES, knee=1.0), -1200.0, GRID, lowest=3.0)
    assert likelihood.events.threshold.any()
    assert likelihood.sources.patch.any()
    density, x = background.Uniform(likelihood, GRID).density, to_coordinates(SLOPED) + 0.1

    def score(x):
        return likelihood.rates(from_coordinates(x)).score(density)

    slopes = [(score(x + step).value - score(x - step).value) / 4e-3 for step in 2e-3 * np.eye(len(x))]
    assert score(x).gradient == pytest.approx(slopes, rel=2e-3, abs=0.2)


def test_branching_ratio_is_that_of_the_published_formula():
    unbounded = Magnitudes(1.0, 1.0, 0.0, 20.0)
    x = cases.for_reference(TRUTH, unbounded, GRID)
    assert reference.branching_ratio(x, LN10) == pytest.approx(TRUTH.branching, rel=1e-3)
    assert reference.branching_ratio(cases.PEER_PARAMETERS, cases.PEER_BETA) == pytest.approx(0.829, abs=1e-3)


def test_parameters_are_recovered_within_their_intervals():
    fits = list(cases.refits(reference.simulate, 4, hide=False, allow=False))
    errors = np.array([to_coordinates(fit.rates.parameters) - to_coordinates(SLOPED) for fit in fits])
    z = errors / np.sqrt([np.diag(fit.covariance) for fit in fits])
    assert all(fit.converged for fit in fits)
    assert np.abs(z).max() < 3.5
    assert 0.6 < z.std() < 1.4


def test_warm_start_reaches_the_same_top_in_fewer_passes():
    likelihood = Likelihood(Events.of(simulated(), GRID, SCALE, NOW, blind=False), MAGNITUDES, -DAYS, GRID)
    uniform = background.Uniform(likelihood, GRID)
    cold = fitting.fit(likelihood, uniform, 3.0)
    warm = fitting.fit(likelihood, uniform, 3.0, start=cold.rates.parameters._replace(branching=0.65))
    assert warm.passes < cold.passes
    assert warm.log_likelihood == pytest.approx(cold.log_likelihood, abs=0.05)


def test_number_of_threads_changes_no_bit(monkeypatch):
    likelihood = Likelihood(Events.of(simulated(), GRID, SCALE, NOW, blind=False), MAGNITUDES, -DAYS, GRID)
    found = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        found.append(likelihood.rates(TRUTH).triggered_gradient.tobytes())
    assert found[0] == found[1]


def test_events_with_one_time_stamp_do_not_trigger_each_other():
    events = listed((-9, 11.03, 41.03, 5), (-9, 11.03, 41.03, 4), (-8, 11.03, 41.03, 3))
    assert list(Likelihood(events, MAGNITUDES, -10.0, GRID).rates(TRUTH).triggered > 0) == [
        False,
        False,
        True,
    ]


def test_a_second_keeps_its_digits_after_a_century():
    def rate(day):
        events = listed((day, 11.03, 41.03, 5), (day + 1 / 86_400, 11.03, 41.03, 3))
        return Likelihood(events, MAGNITUDES, day, None).rates(TRUTH._replace(c=1e-5)).triggered[1]

    assert rate(-36_500.3) == pytest.approx(rate(-1.0), rel=1e-3)


def test_runaway_catalog_is_fitted_below_the_critical_ratio():
    rng = np.random.default_rng(0)
    days = 20 * np.log(rng.random(500))
    events = listed(*np.column_stack([days, *rng.normal([[11], [41]], 0.01, (2, 500)), np.full(500, 3.1)]))
    likelihood = Likelihood(events, MAGNITUDES, -1000.0, GRID)
    found = fitting.fit(likelihood, background.Uniform(likelihood, GRID), 3.0).rates.parameters
    assert found.branching == pytest.approx(fitting.MAX_BRANCHING, abs=1e-5)
    with pytest.raises(ValueError, match="explosive"):
        process(events, branching=1.0)


def test_smoothed_background_finds_where_independent_events_are():
    events = Events.of(simulated(box=Box(10.5, 11.5, 40, 43)), GRID, SCALE, NOW, blind=True)
    options = Options.of(cases.DEFAULTS | {"neighbours": 3, "uniform_share": 0.01})
    fitted = learning.fit_events(events, GRID, SCALE, -DAYS, options, knee=1.0, top=5.0)
    assert fitted["background_shares"][np.abs(GRID.longitude - 11) < 0.5].sum() > 0.75
    assert fitted["parameters"].background == pytest.approx(TRUTH.background / 3, rel=0.3)
    assert fitted["expected"][-1] == pytest.approx(fitted["observed"][-1], rel=0.01)


def test_background_density_leaves_out_the_events_near_in_time():
    points, days = np.array([[0.0, 0, 0], [4, 0, 0], [0, 3, 0]]), np.array([-100.0, -99, -1])
    density = background.Others(points, days, np.array([1.0, 4, 9]), gap=10).density(np.array([1.0, 1, 2]))

    def kernel(km2, core):
        return 1.5 / (np.pi * core) * (1 + km2 / core) ** -2.5

    # Each sees half of the weight, so it counts double.
    assert density / 2 == pytest.approx(
        [2 * kernel(9, 9), 2 * kernel(25, 9), kernel(9, 1) + kernel(25, 4)], rel=1e-4
    )


def test_sampled_pairs_keep_the_stated_bound_with_fewer_terms(monkeypatch):
    events = Events.of(simulated(), GRID, SCALE, NOW, blind=False)
    exact = Likelihood(events, MAGNITUDES, -DAYS, GRID)
    density, rates = background.Uniform(exact, GRID).density, exact.rates(SLOPED)
    monkeypatch.setattr(tree, "EXACT_UP_TO", 0)
    monkeypatch.setattr(tree, "TOLERANCE", 0.05)
    sampled = Likelihood(events, MAGNITUDES, -DAYS, GRID)
    sampled.resample(rates, density)
    error = (sampled.rates(SLOPED).triggered - rates.triggered) / (
        rates.triggered + TRUTH.background * density
    )
    assert 0 < np.mean(error**2) < 0.05
    assert abs(sampled.rates(SLOPED).score(density).value - rates.score(density).value) < 0.001 * len(error)


def test_fixed_parameters_stay_and_the_others_are_fitted():
    likelihood = Likelihood(Events.of(simulated(), GRID, SCALE, NOW, blind=False), MAGNITUDES, -DAYS, GRID)
    uniform = background.Uniform(likelihood, GRID)
    some = fitting.fit(likelihood, uniform, 3.0, fixed={"alpha": 2.0, "tau": 5000.0}).rates.parameters
    assert (some.alpha, some.tau) == pytest.approx((2.0, 5000.0), rel=1e-5)
    assert some.background == pytest.approx(TRUTH.background, rel=0.25)
    every = fitting.fit(likelihood, uniform, 3.0, fixed=TRUTH._asdict())
    assert every.rates.parameters == pytest.approx(TRUTH, rel=1e-5)


def test_aftershocks_follow_the_rupture_that_the_early_ones_draw():
    grid = RegularGrid(Box(10, 13, 40, 43), 0.1)
    line = [(-29.9 + step / 100, 11.55, 41.55 + step / 50, 3.0) for step in range(1, 31)]
    events = listed((-30, 11.55, 41.55, 7.2), *line, grid=grid)
    sources = Sources.of(events, SCALE.lowest)
    assert np.bincount(sources.event, sources.share) == pytest.approx(1)
    past = Past.generic(events, sources, TRUTH, MAGNITUDES)
    along, behind = Cascade(process(past, grid=grid, background=1e-9)).rates()[
        grid.locate(11.55, [41.95, 41.15])
    ]
    assert along > 10 * behind


def test_productivity_is_the_gamma_posterior_of_what_the_shock_has_brought():
    lone = listed((-0.05, 11.03, 41.03, 6.5))
    generic = Past.generic(lone, Sources.of(lone), TRUTH, MAGNITUDES).offspring[0]
    expected = generic * (1 - TaperedOmori(TRUTH).later(0.05))
    shared = SEQUENCE_SHAPE / (SEQUENCE_SHAPE + expected)
    own = event_shape(3.5) / (event_shape(3.5) + shared * expected)
    assert updated(lone).offspring[0] == pytest.approx(generic * shared * own, rel=0.03)
    burst = [
        (-0.049 + step / 5000, 11.03 + np.sin(step) / 20, 41.03 + np.cos(step) / 20, 3.0)
        for step in range(200)
    ]
    busy = updated(listed((-0.05, 11.03, 41.03, 6.5), *burst))
    assert busy.offspring[0] > 2 * generic
    assert not busy.sequence.any()


def test_uncertain_productivity_widens_the_counts_and_keeps_their_mean():
    past = updated(listed((-0.001, 11.53, 41.53, 6.5)))
    counts = []
    for own in (past, past._replace(new_shape=np.inf)):
        fresh = process(own, days=7.0, background=1e-9, branching=0.05)
        events = simulation.simulate(fresh, 4000, 50, np.random.default_rng(0))
        counts.append(np.bincount(events.simulation, minlength=4000))
    assert counts[0].mean() == pytest.approx(counts[1].mean(), rel=0.06)
    assert counts[0].var() > 4 * counts[1].var()


def test_settled_maps_follow_an_old_sequence_between_fits():
    events, slow = listed((-500, 11.53, 41.53, 7)), TRUTH._replace(omega=0.0, tau=1e5, rho=1.5)
    maps = settled_maps(GRID, Sources.of(events), np.ones(1), slow)
    exact = -np.diff(TaperedOmori(slow).later([600, 700]))[0]
    assert settled_rates(maps, 100, 200).sum() * 100 == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(("omega", "excess"), [(-0.3, 0.0), (0.0, 0.0), (0.4, 0.0), (-0.1, 4.2)])
def test_delays_follow_the_tapered_omori_law_of_the_parents_magnitude(omega, excess):
    def after(day):
        logs = np.log([day + TRUTH.c * np.exp(0.9 * excess), 50 * TRUTH.tau])
        return integrate.quad(lambda u: np.exp(-np.exp(u) / TRUTH.tau - (omega + 0.1 * excess) * u), *logs)[0]

    delays, days = TaperedOmori(SLOPED._replace(omega=omega)), np.array([1e-3, 1.0, 500.0])
    later = delays.later(days, excess)
    assert later == pytest.approx([after(day) / after(0) for day in days], rel=1e-4)
    assert delays.days(later, excess) == pytest.approx(days, rel=1e-4)


def test_rate_after_a_shock_adds_up_to_the_aftershocks_that_are_expected_of_it():
    """The loop over pairs and the integrals must give a shock, and the patches of its rupture, one law."""
    lags = np.geomspace(1e-4, 100, 60)
    shock = listed((-200, 11.03, 41.03, 7.2), *[(lag - 200, 11.03, 41.03, 3) for lag in lags])
    alone = SLOPED._replace(alpha=6.0, background=1e-9)  # so that only the shock triggers
    likelihood = Likelihood(shock, MAGNITUDES, -200.0, None)
    rates = likelihood.rates(alone).triggered[1:] * np.pi * alone.core_km2(4.2) / alone.rho
    later = TaperedOmori(alone).later(lags[[0, -1]], 4.2)
    expected = likelihood.offspring(alone)[0][0] * (later[0] - later[1])
    assert integrate.simpson(rates * lags, x=np.log(lags)) == pytest.approx(expected, rel=1e-3)
    assert set(Sources.of(shock, SCALE.lowest).event_excess.round(6)) == {0, 4.2}


@pytest.mark.parametrize("slopes", [(0.0, 0.0), (1.2, 0.15)])
def test_slopes_are_found_where_there_are_some_and_only_there(slopes):
    x, rng = cases.for_reference(TRUTH, MAGNITUDES, GRID), np.random.default_rng(0)
    catalog = reference.simulate(x, GRID.box, 4000, rng, beta=LN10, lowest=3.0, top=5.0, slopes=slopes)
    events = Events.of(catalog, GRID, SCALE, np.datetime64("2000-01-01") + 4000, blind=False)
    likelihood = Likelihood(events, MAGNITUDES, -4000.0, GRID)
    uniform = background.Uniform(likelihood, GRID)
    sloped, flat = (fitting.fit(likelihood, uniform, 3.0, fixed=fixed) for fixed in ({}, NO_SLOPES))
    assert sloped.rates.parameters.c_slope == pytest.approx(slopes[0], abs=0.3)
    assert sloped.rates.parameters.omega_slope == pytest.approx(slopes[1], abs=0.05)
    assert (sloped.log_likelihood > flat.log_likelihood + 5) == any(slopes)


def test_walk_has_no_slopes_and_refuses_one():
    assert Options.of(cases.DEFAULTS | {"c_slope": 0}).without_slopes().fixed == {
        "c_slope": 0,
        "omega_slope": 0,
    }
    with pytest.raises(ValueError, match="no c_slope or omega_slope"):
        Options.of(cases.DEFAULTS | {"omega_slope": 0.1}).without_slopes()


def test_shocks_larger_than_is_credible_do_not_carry_the_mean():
    globe = QuadtreeGrid(("0", "1", "2", "3"))
    past = listed((0, 10, 10, 6), grid=globe)
    steep = process(
        past, grid=globe, days=3000.0, tau=5.0, rho=1.2, background=1e-12, alpha=LN10, branching=0.9
    )
    # With alpha = beta, each unit of magnitude gives a fifth of the branching ratio.
    branching = 0.9 / 5 * (3 + (1 - 10**-2) / LN10)
    capped = replace(steep, largest=3.0)
    expected = steep.past.offspring[0] / (1 - branching)
    assert Cascade(capped).rates().sum() == pytest.approx(expected, rel=0.02)
    events = simulation.simulate(capped, 400, expected, np.random.default_rng(0))
    assert len(events.days) / 400 == pytest.approx(expected, rel=0.1)
    assert events.excess.max() > 4


def test_background_total_follows_a_lasting_change_of_rate():
    rng = np.random.default_rng(0)
    days = np.concatenate([rng.uniform(-4000, -1500, 5000), rng.uniform(-1500, 0, 1500)])
    events = listed(
        *np.column_stack([days, *rng.uniform([[10], [40]], [[13], [43]], (2, 6500)), [3.1] * 6500])
    )
    where = background.Smoothed(
        Likelihood(events, MAGNITUDES, -4000.0, GRID), GRID, 3.0, neighbours=2, uniform_share=0.04
    )
    where.update(np.ones(6500))
    assert where.shares().sum() * 6500 / 4000 == pytest.approx(1.0, rel=0.1)


def test_recorded_share_of_aftershocks_is_the_sum_over_blind_spells():
    events = listed((-50, 11.03, 41.03, 4), (-20, 11.03, 41.03, 7.5), (-19.9, 11.03, 41.03, 6.5), blind=True)
    watch = Watch(events, MAGNITUDES, -30.0)
    lags = watch.edges - events.days[:, None]
    for delays, error in ((TaperedOmori(TRUTH), {"rel": 1e-3}), (TaperedOmori(SLOPED), {"abs": 5e-4})):
        exact = -np.diff(delays.later(lags, events.excess[:, None])) @ watch.recorded
        assert watch.shares(delays) == pytest.approx(exact, **error)
    assert 29 < watch.days < 30


def test_half_of_the_aftershocks_of_an_event_on_the_border_fall_inside():
    events = listed((-3, 10.0001, 41.53, 4), (-2, 11.53, 41.53, 4), (-1, 9.53, 41.53, 4))
    on, within, outside = Rings(events, GRID).shares(np.full(3, 4.0), 1.5)[0]
    assert (on, within, outside) == pytest.approx((0.5, 1, 0), abs=0.01)
    assert outside > 0


def test_threshold_recovers_after_a_large_shock():
    blind, lags = after_shocks(np.array([-10.0]), np.array([4.3])), np.geomspace(2e-3, 5, 50)
    assert blind.at(lags - 10) == pytest.approx(np.maximum(4.3 - 4.5 - 0.75 * np.log10(lags), 0), abs=0.1001)
    assert not blind.at(np.array([-11.0, -10.0])).any()


def test_recorded_events_make_up_for_the_offspring_of_missed_ones():
    excess = MAGNITUDES.draw(200_000, np.random.default_rng(0))
    gentle, seen = TRUTH._replace(alpha=0.8), excess[excess >= 0.6]
    whole = offspring(gentle, MAGNITUDES, excess)[0].sum()
    assert offspring(gentle, MAGNITUDES, seen, np.full(len(seen), 0.6))[0].sum() == pytest.approx(
        whole, rel=0.01
    )
    assert whole / len(excess) == pytest.approx(TRUTH.branching, rel=0.01)


def test_both_b_values_are_recovered_under_a_changing_threshold():
    rng = np.random.default_rng(0)
    excess, threshold = Magnitudes(1.3, 0.8, 0.7, 7.0).draw(100_000, rng), rng.choice([0, 0.4, 1.0], 100_000)
    found = Magnitudes.estimate(*(x[excess >= threshold] for x in (excess, threshold)), knee=0.7, top=7.0)
    assert (found.b_below, found.b_above) == pytest.approx((1.3, 0.8), abs=0.03)


def test_incomplete_early_years_are_not_fitted():
    rng = np.random.default_rng(0)
    days = np.sort(rng.uniform(-30 * 365.25, 0, 300_000))
    magnitudes = np.round(2.95 + rng.exponential(1 / LN10, len(days)), 1)
    seen = magnitudes >= np.select([days < -20 * 365.25, days < -10 * 365.25], [4.5, 3.4], 3.0)
    assert seismology.complete_span(days[seen], magnitudes[seen], -50 * 365.25, 4.0) == pytest.approx(
        (-20 * 365.25, 3.6)
    )


def test_rounded_epicentres_are_spread_within_their_squares():
    events = listed(*[(-day, 11.1, 41.2, 4) for day in range(1, 50)])
    assert len(np.unique(events.longitude)) == len(events)
    assert np.abs(events.longitude - 11.1).max() <= 0.05 + 1e-9


def test_displacement_keeps_its_chord_across_the_date_line_and_the_pole():
    east, north, chord = np.array([179.9, 20.0]), np.array([-30.0, 89.5]), np.array([300.0, 4000.0])
    moved = sphere.points_km(*sphere.displaced(east, north, chord, np.array([1.5, 0.1])))
    assert np.linalg.norm(moved - sphere.points_km(east, north), axis=1) == pytest.approx(chord)


def test_spreading_agrees_with_the_closed_form_for_rho_of_a_half():
    rng, widths = np.random.default_rng(0), np.array([0.2, 3.0, 40.0])
    east, north, counts = rng.normal(11, 0.5, 300), rng.normal(41, 0.5, 300), rng.random(300)
    kind = rng.integers(3, size=300)
    kernels = widths[:, None] / (2 * np.pi * (spreading.NODES_KM2 + widths[:, None] ** 2) ** 1.5)
    found = spreading.spread(GRID, east, north, counts, widths[kind] ** 2 / 1.5, kind, kernels)
    assert found == pytest.approx(seismology.smooth(GRID, east, north, widths[kind], counts), rel=0.02)


def test_a_shock_has_its_whole_progeny_on_the_globe_in_a_long_round():
    globe = QuadtreeGrid(("0", "1", "2", "30", "31", "32", "33"))
    past = listed((0, 179.93, -0.03, 6), grid=globe)
    own = process(past, grid=globe, days=3000.0, tau=5.0, rho=1.2, background=1e-12)
    assert Cascade(own).rates().sum() == pytest.approx(
        own.past.offspring[0] / (1 - TRUTH.branching), rel=0.01
    )


@pytest.mark.parametrize("start", [0.0, 2.0])
def test_expected_rates_are_the_mean_of_the_simulations(start):
    grid = RegularGrid(Box(179, -179, -18, -16), 0.1)
    past = listed((-300, 178.83, -17.03, 7.5), (-0.1, 179.98, -17.03, 6.5), grid=grid)
    own = process(past, grid=grid, start=start, alpha=1.2, background=0.01, c_slope=0.9, omega_slope=0.1)
    cascade, count = Cascade(own), 30_000
    events = simulation.simulate(own, count, cascade.events, np.random.default_rng(0))
    cells, rates = grid.locate(events.longitude, events.latitude), cascade.rates()
    batches = np.zeros((100, len(grid)))
    np.add.at(batches, (events.simulation[cells >= 0] % 100, cells[cells >= 0]), 100 / count)
    mean, error = batches.mean(axis=0), batches.std(axis=0) / 10
    assert rates.min() > 0
    assert rates.sum() == pytest.approx(mean.sum(), rel=0.02)
    assert (np.abs(rates - mean) < 4 * error + 0.01 * rates)[rates > 0.1].all()
    assert start <= events.days.min() < events.days.max() <= start + 30
    assert stats.kstest(events.excess, "expon", args=(0, 1 / LN10)).pvalue > 0.001


def test_zone_chance_is_the_share_of_catalogs_with_an_event_and_below_poisson():
    own, rng = process(listed((-0.5, 11.03, 41.03, 4.5)), background=0.05), np.random.default_rng(0)
    zones = Zone("near", Box(10.5, 11.5, 40.5, 41.5), 3.3), Zone("rare", Box(12, 12.25, 42, 42.25), 7.5)
    cascade = Cascade(own)
    near, rare = simulation.zone_chances(own, zones, cascade.rates(), 20_000, cascade.events, rng)
    events = simulation.simulate(own, 20_000, cascade.events, rng, least_excess=0.3)
    struck = events.simulation[zones[0].shape.contains(events.longitude, events.latitude)]
    assert near == pytest.approx(len(np.unique(struck)) / 20_000, abs=0.015)
    assert near < -np.expm1(-len(struck) / 20_000) - 0.05
    assert 0 < rare < 1e-5
