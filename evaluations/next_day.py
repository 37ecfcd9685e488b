"""Our entrants beside the 21 models of CSEP's next-day experiment for California, August 2007 to June 2018.

A center runs the 3,987 daily rounds. Each sealed forecast then gets the experiment's own score, the binary
joint log-likelihood, on the experiment's own 579 events. Two models are compared on the days that both have,
in nats per event, with a 95% interval from resampling blocks of 30 days.

The comparison favours us in two ways: they forecast from the catalog of the day and we from a revised one,
and we have hindsight on methods. It favours them in one: they had smaller events, also offshore and in
Mexico.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from etas import campaigns
from support import harness
from support.harness import Figure

from testcenter import Center
from testcenter.core.arrays import Floats
from testcenter.core.forecast import Rates

MEMBERS = ("etas", "step", "kernel")
REFERENCE, LONG_RUN_DAYS, BLOCK_DAYS = "HKJ", 1000, 30
SETTINGS = """
name = "next-day"
catalog = "comcat"
baseline = "etas"
tests = ["N"]
[region]
name = "california_relm_region"
[target]
min_magnitude = 3.95
max_magnitude = 8.95
[rounds]
start = 2007-08-01
end = 2018-07-01
every = "1 day"
"""


def binary_log_likelihood(rates: Rates, cells: np.ndarray, bins: np.ndarray) -> float:
    """The sum of ln(exp(rate) - 1) over the space-magnitude bins with an event, less the sum of all rates."""
    cells, bins = np.unique(np.array([cells, bins]), axis=1)
    return float(np.log(np.expm1(rates.at(cells, bins))).sum() - rates.total)


def gain(ours: pd.Series, theirs: pd.Series, events: pd.Series) -> tuple[float, float, float]:
    """Nats per event on the shared days, and the ends of its interval. Each series is by date."""
    apart = (ours - theirs).dropna()
    table = pd.DataFrame({"apart": apart, "events": events.reindex(apart.index, fill_value=0)})
    blocks: Floats = table.groupby((apart.index - apart.index[0]).days // BLOCK_DAYS).sum().to_numpy()
    sums = blocks[np.random.default_rng(0).integers(len(blocks), size=(10_000, len(blocks)))].sum(axis=1)
    low, high = np.percentile(sums[:, 0] / np.maximum(sums[:, 1], 1), [2.5, 97.5])
    return float(apart.sum() / table.events.sum()), float(low), float(high)


def daily_scores(center: Center, targets: pd.DataFrame) -> pd.DataFrame:
    """Of our sealed forecasts, in the columns of the experiment's `scores.csv`."""
    by_date = dict(list(targets.groupby("date")))
    rows = []
    for experiment, start, forecasts in campaigns.sealed(center, "next-day"):
        date = pd.Timestamp(start.date())
        edges = experiment.target.magnitudes
        of_the_day = by_date.get(date, targets[:0])
        columns = (of_the_day[name].to_numpy() for name in ("longitude", "latitude", "magnitude"))
        inside, cells, bins = experiment.grid.bin_events(*columns, edges)
        assert inside.all(), f"a target of {date:%F} lies outside our grid"
        for name, forecast in forecasts.items():
            rates = forecast.gridded(experiment.grid, edges)
            rows.append((name, date, rates.total, binary_log_likelihood(rates, cells, bins)))
    return pd.DataFrame(rows, columns=["model", "date", "expected", "log_likelihood"])


def table(scores: pd.DataFrame, ours: list[str], best: str, events: pd.Series) -> pd.DataFrame:
    """A row for each of their models: its gain over the reference, ours on its days, and our best's lead."""
    rows = {}
    for name in scores.columns.difference(ours):
        shared = scores[scores[name].notna()]
        lead, low, high = gain(shared[best], shared[name], events)
        gains = {model: gain(shared[model], shared[REFERENCE], events)[0] for model in (name, *ours)}
        rows[name] = {
            "days": len(shared),
            "events": int(events.reindex(shared.index).sum()),
            "theirs": gains.pop(name),
            **gains,
            "lead": lead,
            "low": low,
            "high": high,
        }
    return pd.DataFrame.from_dict(rows, orient="index").sort_values("lead")


def compare(center: Center, options: argparse.Namespace) -> Iterator[Figure]:
    (folder,) = harness.data_files(options.data, "csep-next-day")
    targets = pd.read_csv(folder / "targets.csv")
    targets["date"] = pd.to_datetime(targets.time.str[:10])
    our_scores = daily_scores(center, targets)
    events = targets.groupby("date").size()
    everyone = pd.concat([our_scores, pd.read_csv(folder / "scores.csv", parse_dates=["date"])])
    scores, expected = (
        everyone.pivot(index="date", columns="model", values=v) for v in our_scores.columns[:1:-1]
    )
    ours = list(our_scores.model.unique())
    best = scores[ours].sum().idxmax()
    rows = table(scores, ours, best, events)
    print(
        f"Nats per event over {REFERENCE}, and the lead of {best}:", file=sys.stderr if options.json else None
    )
    print(rows.round(3).to_string(), "\n", file=sys.stderr if options.json else None)

    yield Figure("forecasts that are missing", scores[ours].isna().sum().sum(), at_most=0)
    for name in ours:
        for label, value in zip(
            ("", ", low", ", high"), gain(scores[name], scores[REFERENCE], events), strict=True
        ):
            yield Figure(f"{name}: gain over {REFERENCE}{label}", value)
        band = (0.85 * len(targets), 1.15 * len(targets)) if name in (best, "etas") else (None, None)
        yield Figure(f"{name}: expected events", expected[name].sum(), *band)
    long = rows[rows.days > LONG_RUN_DAYS]
    for name, row in rows.iterrows() if options.json else ():
        yield from (
            Figure(f"lead over {name}{end}", row[key])
            for end, key in (("", "lead"), (", low", "low"), (", high", "high"))
        )
    yield Figure(
        f"{best}: models of over 1,000 days that it leads", (long.lead > 0).sum(), at_least=len(long)
    )
    yield Figure(f"{best}: least lead, over {long.lead.idxmin()}", long.lead.min(), at_least=0.1)
    if "ensemble" in ours:
        member = scores[ours].drop(columns="ensemble").sum().idxmax()
        yield Figure(
            f"ensemble: lead over {member}", gain(scores.ensemble, scores[member], events)[0], at_least=-0.02
        )
    if "step" in ours:
        shared = expected[["step", "STEP"]].dropna()
        yield Figure("STEP's days: events", events.reindex(shared.index).sum())
        yield from (Figure(f"STEP's days: expected by {name}", total) for name, total in shared.sum().items())
        yield Figure("STEP's days: correlation of the log daily totals", np.log(shared).corr().iloc[0, 1])
        busy = scores.loc[events.index, ["step", "STEP"]].dropna().sub(scores[REFERENCE], axis=0)
        yield Figure(
            "STEP's days with events: rank correlation of the gains", busy.corr("spearman").iloc[0, 1]
        )


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.center or Path(scratch, "center")
        files = harness.data_files(options.data, campaigns.CALIFORNIA_FILES)
        files += harness.data_files(options.data, "csep-next-day/edges.csv")
        center = campaigns.center_with(folder, files)
        entrants = options.entrant or [*MEMBERS, "ensemble"]
        for count, name in enumerate(entrants, 1):
            begun = time.perf_counter()
            processor = time.process_time()
            if sealed := campaigns.run(center, SETTINGS, entrants[:count], jobs=options.jobs):
                limit = 15 if name == "etas" else None
                yield Figure(
                    f"{name}: minutes for the campaign", (time.perf_counter() - begun) / 60, at_most=limit
                )
                center_ms = 1e3 * (time.process_time() - processor) / sealed
                yield Figure(f"{name}: the center's processor ms for each forecast", center_ms)
        yield from compare(center, options)


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument(
        "--center", type=Path, metavar="DIR", help="keep the center here, or go on with it"
    )
    arguments.add_argument(
        "--entrant", action="append", help="run only this; may be repeated, with etas first"
    )
    arguments.add_argument("--jobs", type=int, default=2)
    harness.report(measure, arguments)
