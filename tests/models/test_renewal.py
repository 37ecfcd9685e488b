"""The parts of the renewal model, each against SciPy, ArviZ, plain PyMC or quadrature."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats
from support.harness import model_defaults

from testcenter import bundled

sys.path.append(str(bundled.MODELS / "renewal"))
from renewal.fits import distribution
from renewal_model import averaged, kernel, paper, sampling
from renewal_model.convergence import diagnose
from renewal_model.laws import LAWS
from renewal_model.outlook import Fault
from renewal_model.posterior import Diagnostics, Posterior, waic
from renewal_model.record import Record, log_likelihoods
from renewal_model.settings import Settings

DEFAULTS = model_defaults("renewal")
YEARS = np.sort(np.random.default_rng(1).normal([1000, 1160, 1250, 1480, 1620, 1800], 25, (100, 6)))
RECORD = Record.of(YEARS, 2000)
every_law = pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)


def parameters(law, interval, spread):
    return law.basis @ np.log([interval, spread])


def scipy_rows(law, a, b, record=RECORD):
    truth = distribution(law.name, np.asarray(a)[..., None], np.asarray(b)[..., None])
    return truth.logpdf(record.closed).sum(axis=-1) + truth.logsf(record.open[:, None])[..., 0]


def certain(law, interval, spread, waic=0.0):
    draws = np.append(parameters(LAWS[law], interval, spread), 0)[:, None]
    return Posterior(law, draws, waic, Diagnostics(1.0, 1000, 0, 1000, 1))


@every_law
@pytest.mark.parametrize("spread", [0.15, 0.6, 2.5])
def test_laws_agree_with_scipy(law, spread):
    x, (a, b) = np.array([1.0, 60, 100, 140, 250]), parameters(law, 100, spread)
    assert law.log_density(x, a, b) == pytest.approx(distribution(law.name, a, b).logpdf(x))
    assert law.log_survival(x, a, b) == pytest.approx(distribution(law.name, a, b).logsf(x))
    assert law.log_survival(0.0, a, b) == 0


@every_law
def test_survival_stays_finite_and_right_far_into_the_tail(law):
    a, b = parameters(law, 100, 0.1)
    logs = law.log_survival(np.geomspace(200, 1e9, 60), a, b)
    assert np.isfinite(logs).all() and (np.diff(logs) < 0).all()
    x = 250.0 if law.name == "weibull" else 1e5  # where the survival itself is below 1e-400
    top = law.log_density(x, a, b)
    scale = 1e-3 / (top - law.log_density(x + 1e-3, a, b))
    area = integrate.quad(lambda t: np.exp(law.log_density(x + scale * t, a, b) - top), 0, 60)[0] * scale
    assert law.log_survival(x, a, b)[0] == pytest.approx(top + np.log(area), abs=1e-6)


@every_law
@pytest.mark.parametrize("spread", [0.1, 0.5, 3])
def test_kernel_gives_the_likelihood_and_its_gradient(law, spread):
    record = Record(RECORD.closed[:7], np.array([0, 1, 100, 150, 170, 600, 2e4]))

    def plainly(point):
        return sum(log_likelihoods(law, record, point))

    point = parameters(law, 150, spread)
    values, slopes = kernel.row_likelihoods(kernel.code(law), point[:, None], kernel.statistics(record))
    assert values == pytest.approx(plainly(point), rel=1e-9)
    for slope, step in zip(slopes, 1e-6 * np.eye(2), strict=True):
        assert slope == pytest.approx((plainly(point + step) - plainly(point - step)) / 2e-6, 1e-5, 1e-4)


def published_log_posterior(law, fault, deviation, rows):
    """In the paper's own terms, over the logarithms of all that is positive."""
    total = scipy_rows(law, rows[0], rows[-1]).sum() + stats.t(3, scale=5).logpdf(deviation).sum()
    for index, (value, sigma, effect) in enumerate(zip(fault, deviation, rows - fault[:, None], strict=True)):
        if law.name == "lognormal" and index == 0:
            total += stats.norm(0, 100).logpdf(value) + stats.norm(0, sigma).logpdf(effect).sum()
            continue
        prior = (
            stats.t(3, scale=5) if index and law.name in ("bpt", "lognormal") else stats.halfnorm(scale=100)
        )
        total += prior.logpdf(np.exp(value)) + value
        total += (stats.gamma(sigma**-2, scale=sigma**2).logpdf(np.exp(effect)) + effect).sum()
    return total


@pytest.mark.parametrize("count", [1, 2])
def test_paper_coordinates_leave_the_published_posterior_unchanged(count):
    model, rng = paper.build(count), np.random.default_rng(2)
    outputs = [model.logp(), *model.replace_rvs_by_values([model["shared"], model["parameters"]])]
    evaluate = model.compile_fn(outputs, mode="FAST_COMPILE")
    for law in (law for law in LAWS.values() if law.parameters == count):
        for name, value in paper.data(law, RECORD).items():
            model[name].set_value(np.asarray(value, dtype=np.float64))
        gaps = []
        for stretch in (-3.0, -0.1, 0.5, 2.5):
            point = {name: rng.normal(size=zeros.shape) for name, zeros in model.initial_point().items()}
            point["stretch"] = np.full((count, 1), stretch)
            ours, shared, rows = evaluate(point)
            # The change of variables is triangular, and its diagonal is taken by differences.
            by_noise = evaluate(point | {"noise": point["noise"] + 1})[2] - rows
            by_stretch = (evaluate(point | {"stretch": point["stretch"] + 1e-7})[1] - shared)[count:]
            jacobian = np.log(np.abs(by_noise)).sum() + np.log(np.abs(by_stretch)).sum()
            gaps.append(ours - jacobian - published_log_posterior(law, *shared.reshape(2, count), rows))
        assert np.ptp(gaps) < 1e-4, law.name


@every_law
def test_averaged_fit_agrees_with_quadrature(law):
    grid = np.meshgrid(np.linspace(3, 8, 60), np.linspace(-3.5, 2, 50))
    a, b = np.einsum("ij,jkl->ikl", law.basis, grid).reshape(2, -1, 1)
    record = RECORD.with_rows(10)
    prior = stats.norm(np.log(1000), 4).logpdf(grid[0]) + stats.norm(np.log(0.5), 0.8).logpdf(grid[1])
    mass = special.softmax(prior.reshape(-1, 1) + sum(log_likelihoods(law, record, (a, b))))
    chance = -np.expm1(law.log_survival(record.open + 50, a, b) - law.log_survival(record.open, a, b))
    posterior, _ = sampling.fit_law(law, record, Settings.of(DEFAULTS), np.random.default_rng(3))
    assert posterior.diagnostics.good
    outlook = Fault("", YEARS[:10], [posterior], 2000, 2000).outlook()
    assert outlook.probability(2000, 2050)[0] == pytest.approx((mass * chance).sum(), rel=0.06)
    rows = np.bincount(posterior.draws[2].astype(int), minlength=10) / posterior.draws.shape[1]
    assert rows == pytest.approx(mass.sum(axis=0), abs=0.04)


def test_bad_fit_is_made_again_with_more_draws_and_then_flagged():
    def diagnostics(**options):
        settings = Settings.of(DEFAULTS | options)
        return sampling.fit_law(LAWS["gamma"], RECORD, settings, np.random.default_rng(4))[0].diagnostics

    hopeless, saved = diagnostics(draws=10, attempts=2), diagnostics(draws=80, attempts=4)
    assert (hopeless.good, hopeless.attempts, hopeless.draws) == (False, 2, 60)
    assert saved.good and saved.attempts > 1
    assert not any(
        replace(saved, **bad).good for bad in ({"r_hat": 1.02}, {"r_hat": np.nan}, {"divergences": 99})
    )


def test_diagnostics_agree_with_arviz():
    import arviz

    draws = np.random.default_rng(5).normal(size=(4, 3, 400))
    for step in range(1, 400):
        draws[1, :, step] += 0.8 * draws[1, :, step - 1]
    draws[2, 0] += 0.3
    draws[3, 0] *= 3
    r_hat, size = diagnose(draws)
    assert r_hat == pytest.approx([arviz.rhat(one) for one in draws], abs=1e-4)
    assert size == pytest.approx([arviz.ess(one) for one in draws], rel=0.02)


def test_averaged_waic_of_exact_dates_is_the_ordinary_one():
    import arviz

    law, record = LAWS["weibull"], RECORD.with_rows(1)
    draws = np.random.default_rng(6).normal(parameters(law, 170, 0.5), 0.1, (2000, 2)).T[..., None]
    points = np.hstack(list(log_likelihoods(law, record, draws)))
    theirs = arviz.waic(arviz.from_dict(log_likelihood={"x": points[None]}), scale="deviance").elpd_waic
    for likelihood, copies in ((averaged, 1), (averaged, 100), (paper, 1)):
        assert waic(likelihood.evidence(law, record.with_rows(copies), draws)[0]) == pytest.approx(
            theirs, abs=0.01
        )


def test_outlook_mixes_the_laws_by_waic_and_learns_from_later_quiet():
    posteriors = [certain("poisson", 100, 1), certain("weibull", 100, 0.5, waic=2 * np.log(3))]

    def survival(years):
        return 0.75 * np.exp(-years / 100) + 0.25 * np.exp(-((years / 100) ** 2))

    outlook = Fault("", np.array([[1900.0]]), posteriors, 2000, None).outlook()
    assert outlook.probability(2010, 2060)[0] == pytest.approx(1 - survival(160) / survival(110))
    assert survival(outlook.date(0.9) - 1900) == pytest.approx(0.1 * survival(100), 1e-3)
    fresh = Fault("", np.array([[1850.0]]), posteriors, 2000, 2000).outlook()
    assert fresh.probability(2000, 2050)[0] == pytest.approx(1 - 0.75 * np.exp(-0.5) - 0.25 * np.exp(-1.75))


@every_law
def test_fault_that_is_long_overdue_still_has_a_probability(law):
    outlook = Fault("", np.array([[-1e6]]), [certain(law.name, 100, 0.05)], 2000, 1990).outlook()
    assert 0 < outlook.probability(2000, 2000.08)[0] <= 1
    assert 2000 <= outlook.date(0.5) < 2500
