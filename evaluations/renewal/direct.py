"""The peer of renewal_paper.py: the paper's Weibull model written straight into PyMC, with its defaults."""

import time

import arviz
import numpy as np
import pymc as pm

from testcenter.core.arrays import Floats


def sample_directly(closed: Floats, open_: Floats) -> dict[str, float]:
    """Centred effects, and PyMC's own NUTS on 2 chains of 1,000 + 1,000 steps.

    It gives the least effective size of any parameter, that of the 50-year probability, and the CPU seconds
    of the sampling alone.
    """
    with pm.Model():
        alpha, beta = pm.HalfNormal("alpha", 100), pm.HalfNormal("beta", 100)
        deviations = pm.HalfStudentT("deviations", nu=3, sigma=5, shape=(2, 1))
        effects = pm.Gamma("effects", deviations**-2, deviations**-2, shape=(2, len(closed)))
        shape, rate = alpha * effects[0], beta * effects[1]
        pm.Weibull("closed", shape[:, None], 1 / rate[:, None], observed=closed)
        pm.Potential("open", -((rate * open_) ** shape))
        pm.Deterministic(
            "chance", (1 - pm.math.exp((rate * open_) ** shape - (rate * (open_ + 50)) ** shape)).mean()
        )
        clock: list[float] = []
        trace = pm.sample(
            chains=2,
            cores=1,
            random_seed=1,
            initvals={"alpha": 1.0, "beta": 1 / closed.mean()},  # it cannot start from the priors
            progressbar=False,
            compute_convergence_checks=False,
            compile_kwargs={"mode": "NUMBA"},
            callback=lambda trace, draw: clock.append(time.process_time()),
        )
    sizes = arviz.ess(trace)
    return {
        "least_size": min(float(values.min()) for values in sizes.values()),
        "chance_size": float(sizes["chance"]),
        "r_hat": max(float(values.max()) for values in arviz.rhat(trace).values()),
        "divergences": float(np.sum(trace.sample_stats["diverging"])),
        "seconds": clock[-1] - clock[0],
    }
