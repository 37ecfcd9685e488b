"""The renewal model against Wang et al. (2024), and its two likelihoods against each other.

It fits 88 real faults, whole and without their last rupture, and 100 simulated ones, under both likelihoods:
2,760 fits, in one process. With --cache a run that was stopped resumes.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from renewal.fits import LAWS, NOW, Fault, Fits, Fitted, distribution, real_faults, simulated_fault, weights
from renewal.plots import plot_retrospective, plot_weights
from support.harness import Figure, data_files, parser, report

LIKELIHOODS = ("paper", "averaged")
TITLES = [law.title for law in LAWS.values()]
RACE = "San Andreas Wrightwood"
SIMULATED = 100


def published_table(data: Path, name: str, faults: Sequence[Fault]) -> pd.DataFrame:
    (path,) = data_files(data, f"faults/published/{name}.csv")
    return pd.read_csv(path, index_col=0).loc[[int(fault.published["index"]) for fault in faults]]


def reproduction(faults: Sequence[Fault], fitted: Sequence[Fitted], theirs: np.ndarray) -> Iterator[Figure]:
    """The published percentages have three decimals, so ours are rounded likewise."""
    inside, same, gaps = [], [], []
    for fault, fit, their_weights in zip(faults, fitted, theirs, strict=True):
        low, median, high = (float(fault.published[f"p50_{part}_pct"]) for part in ("lo", "median", "hi"))
        ours = round(100 * fit.outlook(fault.years).probability(NOW, NOW + 50)[1][1], 3)
        inside.append(low <= ours <= high)
        same.append(fit.weights.argmax() == their_weights.argmax())
        gaps.append(abs(ours - median))
        if not (inside[-1] and same[-1]):
            print(
                f"{fault.name} differs: {ours}% against {median}% ({low} to {high}); "
                f"weights {fit.weights.round(2)} against {their_weights.round(2)}",
                file=sys.stderr,
            )
    yield Figure(f"50-year probability inside the published interval, of {len(faults)}", sum(inside), 80)
    yield Figure("  median gap to the published median, points", np.median(gaps))
    yield Figure("  largest gap, points", max(gaps))
    yield Figure(f"same best law, of {len(faults)}", sum(same), 70)
    yield Figure("  largest gap in a weight", np.abs([fit.weights for fit in fitted] - theirs).max())


def sampling(likelihood: str, fitted: Sequence[Fitted], compiling: float) -> Iterator[Figure]:
    diagnostics = [posterior.diagnostics for fit in fitted for posterior in fit.posteriors]
    minutes = (compiling + sum(sum(fit.seconds) for fit in fitted)) / 60
    paper = likelihood == "paper"
    yield Figure(
        f"{likelihood}: CPU minutes for {len(diagnostics)} fits", minutes, at_most=30 if paper else None
    )
    yield Figure("  of which compiling", compiling / 60)
    yield Figure(
        "  share with R-hat under 1.02",
        np.mean([d.r_hat < 1.02 for d in diagnostics]),
        0.95 if paper else None,
    )
    yield Figure("  fits made again", sum(d.attempts > 1 for d in diagnostics))
    yield Figure("  fits flagged as bad", sum(not d.good for d in diagnostics))


def race(fits: Fits, fault: Fault) -> Iterator[Figure]:
    """Both sample one after the other. Neither pays for compiling, and ours pays for its checks and WAIC."""
    race = fits.race(fault)
    for what, key, target in (
        ("worst parameter", "least_size", 10),
        ("50-year probability", "chance_size", None),
    ):
        ours, direct = (race[f"{side}_{key}"] / race[f"{side}_seconds"] for side in ("our", "direct"))
        yield Figure(f"effective samples a second over direct PyMC: {what}", ours / direct, target)
        yield Figure("  ours", ours)
    yield Figure("  R-hat of direct PyMC", race["direct_r_hat"])


def left_out(fault: Fault, fit: Fitted, shares: Sequence[float]) -> dict[str, float]:
    """The mixture's forecast of the last rupture from the one before, less its mean date, as in the paper."""
    before = fault.years[:, -2]
    truth = fault.years[:, -1].mean()
    mse = 0.0
    dates = []
    rng = np.random.default_rng(1)
    for posterior, share in zip(fit.posteriors, shares, strict=True):
        if count := round(100_000 * share):
            a, b, rows = posterior.draws
            start = before[rows.astype(int)]
            interval = distribution(posterior.law, a, b)
            mse += share * np.mean((start + interval.mean() - truth) ** 2 + interval.var())
            some = rng.integers(len(a), size=count)
            dates.append(start[some] + distribution(posterior.law, a[some], b[some]).rvs(random_state=rng))
    unit = np.diff(fault.years[:, :-1]).mean()
    low, middle, high = (np.quantile(np.concatenate(dates), [0.025, 0.5, 0.975]) - truth) / unit
    score = high - low + 2 / 0.05 * (max(low, 0) - min(high, 0))  # the width, and a price for a miss
    return {"low": low, "middle": middle, "high": high, "mse": mse, "score": score}


def forecast_table(
    faults: Sequence[Fault], fitted: Sequence[Fitted], *, poisson: bool = False
) -> pd.DataFrame:
    shares = [np.eye(len(LAWS))[0] if poisson else weights(fit.censored_waics) for fit in fitted]
    return pd.DataFrame(map(left_out, faults, fitted, shares))


def retrospective(likelihood: str, table: pd.DataFrame, poisson: pd.DataFrame) -> Iterator[Figure]:
    covered = (table.low <= 0) & (table.high >= 0)
    yield Figure(f"{likelihood}: last ruptures inside the 95% interval, of {len(table)}", covered.sum())
    yield Figure("  median width, in mean intervals", (table.high - table.low).median())
    yield Figure("  mean interval score, in mean intervals (lower is better)", table.score.mean())
    yield Figure("  that of Poisson alone", poisson.score.mean())
    yield Figure("  faults with a better interval score than Poisson", (table.score < poisson.score).sum())
    yield Figure("  faults with a smaller mean squared error than Poisson", (table.mse < poisson.mse).sum())


def calibration(fits: Fits, likelihood: str, event_counts: list[int]) -> Iterator[Figure]:
    chances, dates = [], []
    for fault in (simulated_fault(number, event_counts) for number in range(SIMULATED)):
        outlook = fits.of(fault.name, fault.years, likelihood).outlook(fault.years)
        low, _, high = outlook.probability(NOW, NOW + fault.horizon)[1]
        chances.append(low <= fault.chance <= high)
        dates.append(0.025 <= outlook.survival(fault.next_year) <= 0.975)
    yield Figure(
        f"{likelihood}: true probabilities inside the 95% interval, of {SIMULATED} simulated", sum(chances)
    )
    yield Figure("  next ruptures inside the 95% interval", sum(dates))


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    faults = real_faults(options.data)
    fits = Fits(options.cache)
    compiling = {likelihood: fits.compile_seconds(likelihood) for likelihood in LIKELIHOODS}
    whole = {mode: [fits.of(fault.name, fault.years, mode) for fault in faults] for mode in LIKELIHOODS}
    theirs = published_table(options.data, "WAICweights", faults).to_numpy()
    yield from reproduction(faults, whole["paper"], theirs)
    for likelihood in LIKELIHOODS:
        yield from sampling(likelihood, whole[likelihood], compiling[likelihood])
    yield from race(fits, next(fault for fault in faults if fault.name == RACE))

    short = {mode: [fits.of(f.name, f.years[:, :-1], mode, None) for f in faults] for mode in LIKELIHOODS}
    tables = {mode: forecast_table(faults, short[mode]) for mode in LIKELIHOODS}
    for likelihood, table in tables.items():
        yield from retrospective(likelihood, table, forecast_table(faults, short[likelihood], poisson=True))
        flagged = sum(not p.diagnostics.good for fit in short[likelihood] for p in fit.posteriors)
        yield Figure("  fits flagged as bad", flagged)
    errors = published_table(options.data, "MAforeBiasVarMSE", faults)
    best = published_table(options.data, "RetroWAICweights", faults).to_numpy().argmax(axis=1)
    yield Figure("published: those of these faults that beat Poisson", (errors.MAmse < errors.poismse).sum())
    gaps = np.abs(tables["paper"].mse.to_numpy() / errors.MAmse.to_numpy() - 1)
    yield Figure("  median relative gap to our mean squared error", np.median(gaps))
    yield Figure(
        "  same best law as ours", sum(best == [np.argmin(f.censored_waics) for f in short["paper"]])
    )

    for likelihood in LIKELIHOODS:
        yield from calibration(fits, likelihood, [fault.years.shape[1] for fault in faults])

    if options.plots:
        options.plots.mkdir(parents=True, exist_ok=True)
        names = [fault.name for fault in faults]
        ranges = {mode: table[["low", "middle", "high"]].to_numpy() for mode, table in tables.items()}
        plot_retrospective(options.plots / "last-rupture.png", names, ranges)
        ours = {mode: np.array([fit.weights for fit in whole[mode]]) for mode in LIKELIHOODS}
        plot_weights(options.plots / "weights.png", names, TITLES, {"published": theirs, **ours})


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument(
        "--cache", type=Path, metavar="DIR", help="keep fits here; empty it if the model changes"
    )
    arguments.add_argument("--plots", type=Path, metavar="DIR", help="draw the paper's two plots here")
    report(measure, arguments)
