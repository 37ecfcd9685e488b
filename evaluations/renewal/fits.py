"""The faults of renewal_paper.py, real and simulated, and their fits. Importing it finds the model."""

import csv
import json
import sys
import time
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special, stats
from support.harness import data_files, model_defaults

from testcenter import bundled
from testcenter.core.arrays import Floats
from testcenter.core.packing import digest
from testcenter.formats.files import replacing

sys.path.append(str(bundled.MODELS / "renewal"))

from renewal_model import sampling
from renewal_model.convergence import diagnose
from renewal_model.laws import LAWS
from renewal_model.outlook import Fault as FittedFault
from renewal_model.outlook import Outlook
from renewal_model.posterior import Posterior, waic, weights
from renewal_model.record import Record, log_likelihoods
from renewal_model.settings import Settings

NOW = 2022.0


@dataclass(frozen=True)
class Fault:
    """`published` is the fault's row of INDEX.csv."""

    name: str
    years: Floats
    published: dict[str, str]


@dataclass(frozen=True)
class Simulated:
    """`chance` is the true probability of a rupture within `horizon` years, and `next_year` when it came."""

    name: str
    years: Floats
    horizon: float
    chance: float
    next_year: float


@dataclass(frozen=True)
class Fitted:
    """One record's five posteriors, the CPU seconds of each, and WAIC as the paper's test counts it."""

    posteriors: list[Posterior]
    seconds: list[float]
    censored_waics: list[float]

    @property
    def weights(self) -> Floats:
        return weights([posterior.waic for posterior in self.posteriors])

    def outlook(self, years: Floats) -> Outlook:
        return FittedFault("", years, self.posteriors, NOW, NOW).outlook()


def real_faults(data: Path | None) -> list[Fault]:
    (index,) = data_files(data, "faults/INDEX.csv")
    rows = [row for row in csv.DictReader(index.read_text().splitlines()) if row["file"]]
    folder = index.parent / "chronologies"
    return [Fault(row["fault"], np.loadtxt(folder / row["file"], delimiter=",")[:100], row) for row in rows]


def distribution(law: str, a: Any, b: Any) -> Any:
    """SciPy's own form of a law."""
    return {
        "poisson": lambda: stats.expon(scale=np.exp(-a)),
        "gamma": lambda: stats.gamma(np.exp(a), scale=np.exp(-b)),
        "weibull": lambda: stats.weibull_min(np.exp(a), scale=np.exp(-b)),
        "bpt": lambda: stats.invgauss(np.exp(2 * b), scale=np.exp(a - 2 * b)),
        "lognormal": lambda: stats.lognorm(np.exp(b), scale=np.exp(a)),
    }[law]()


def simulated_fault(number: int, event_counts: list[int]) -> Simulated:
    """The laws take turns. The truth is drawn from neither likelihood's prior.

    Typical intervals run from 100 to 10,000 years, and spreads from 0.2 to 1.2. The record is looked at on a
    day that owes nothing to its ruptures. Each date has a normal error of 2 to 25% of the typical interval.
    """
    rng = np.random.default_rng([2024, number])
    law = list(LAWS.values())[number % len(LAWS)]
    interval = 10 ** rng.uniform(2, 4)
    truth = distribution(law.name, *(law.basis @ np.log([interval, rng.uniform(0.2, 1.2)])))
    ruptures = np.cumsum(truth.rvs(2000, random_state=rng))
    ruptures += NOW - truth.mean() * rng.uniform(500, 1000)
    past = ruptures[ruptures < NOW][-rng.choice(event_counts) :]
    next_year = ruptures[ruptures >= NOW][0]
    errors = interval * rng.uniform(0.02, 0.25, len(past))
    measured = rng.normal(past, errors)
    years = np.empty((0, len(past)))
    while len(years) < 100:  # the dates that agree with the measurements, the order of the layers and today
        below_now = special.ndtr((NOW - measured) / errors) * rng.random((20_000, len(past)))
        tried = measured + errors * special.ndtri(below_now)
        years = np.vstack([years, tried[(np.diff(tried) > 0).all(axis=1)]])
    horizon = interval / 5
    quiet = NOW - past[-1]
    chance = -np.expm1(truth.logsf(quiet + horizon) - truth.logsf(quiet))
    return Simulated(f"simulated {number}", years[:100], horizon, chance, next_year)


class Fits:
    """Makes fits, and keeps them in the folder `cache` if there is one, so that a run can resume."""

    def __init__(self, cache: Path | None) -> None:
        self._cache = cache
        if cache:
            cache.mkdir(parents=True, exist_ok=True)

    def kept(self, key: Any, make: Any) -> dict[str, Any]:
        """The arrays that `make` returns, or returned before for this key."""
        path = self._cache and self._cache / f"{digest(key)[:24]}.npz"
        if path and path.exists():
            return dict(np.load(path))
        arrays = make()
        if path:
            with replacing(path) as file:
                np.savez(file, **arrays)
        return arrays

    def compile_seconds(self, likelihood: str) -> float:
        def make() -> dict[str, Any]:
            begun = time.process_time()
            for law in LAWS.values():
                sampling.fit_law(
                    law, Record.of(np.array([[0.0, 90, 200]]), 250), _settings(likelihood, 1), _rng("")
                )
            return {"seconds": time.process_time() - begun}

        return float(self.kept(["compile", likelihood], make)["seconds"])

    def race(self, fault: Fault) -> dict[str, Any]:
        """The Weibull model on this fault, by our sampler and by the direct one."""
        law = LAWS["weibull"]
        record = Record.of(fault.years, NOW)
        settings = _settings("paper")

        def make() -> dict[str, Any]:
            from renewal.direct import sample_directly

            direct = sample_directly(record.closed, record.open)
            sampling.fit_law(law, record, settings, _rng(""))  # so that all is compiled
            begun = time.process_time()
            posterior, draws = sampling.fit_law(law, record, settings, _rng(fault.name))
            seconds = time.process_time() - begun
            logs = law.log_survival(record.open + 50, *draws) - law.log_survival(record.open, *draws)
            chance_size = diagnose(np.exp(logs).mean(axis=1).reshape(1, settings.chains, -1))[1][0]
            ours = {"least_size": posterior.diagnostics.effective_size, "chance_size": chance_size}
            sides = {"our": ours | {"seconds": seconds}, "direct": direct}
            return {
                f"{side}_{key}": value for side, measures in sides.items() for key, value in measures.items()
            }

        return self.kept(["race", fault.name], make)

    def of(self, name: str, years: Floats, likelihood: str, now: float | None = NOW) -> Fitted:
        record = Record.of(years, now)
        settings = _settings(likelihood)

        def make() -> dict[str, Any]:
            print(f"{name}: {years.shape[1]} events, {likelihood}", file=sys.stderr, flush=True)
            censored = Record(record.closed[:, :-1], record.closed[:, -1])
            posteriors, seconds, waics = [], [], []
            for law in LAWS.values():
                sampling.compiled(likelihood, law)
                begun = time.process_time()
                posterior, draws = sampling.fit_law(law, record, settings, _rng(name + law.name))
                seconds.append(time.process_time() - begun)
                posteriors.append(posterior)
                quirk = likelihood == "paper" and now is None
                waics.append(waic(log_likelihoods(law, censored, draws)) if quirk else posterior.waic)
            about = json.dumps([posterior.about() for posterior in posteriors])
            return {
                "about": about,
                "draws": [p.draws for p in posteriors],
                "seconds": seconds,
                "waics": waics,
            }

        stored = self.kept([name, years.tolist(), now, repr(settings)], make)
        posteriors = list(map(Posterior.of, json.loads(str(stored["about"])), stored["draws"]))
        return Fitted(posteriors, list(stored["seconds"]), list(stored["waics"]))


def _settings(likelihood: str, attempts: int | None = None) -> Settings:
    defaults = model_defaults("renewal")
    return Settings.of(defaults | {"likelihood": likelihood, "attempts": attempts or defaults["attempts"]})


def _rng(name: str) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(name.encode()))
