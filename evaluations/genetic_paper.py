"""The study of Lavinas, Ladeira and Aranha, run through a center on F-net, and the race with DEAP.

Four variants by three training catalogs forecast each year from 2005 to 2010. By default that is done once,
in Kanto and Tohoku, to 100 km. --full takes four regions, three depths and three repeats.
"""

import argparse
import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from genetic_speed import FNET, FNET_COLUMNS, race
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.multicomp import tukeyhsd
from support.harness import Figure, data_files, entrant_tables, experiment_settings, parser, report

from testcenter import Center, CenterError
from testcenter.rounds.threads import cores

REGIONS = ("kanto", "tohoku", "kansai", "east-japan")
DEPTHS_KM = (100, 60, 25)
RIVALS = ("relative-intensity", "smoothed")
VARIANTS = {
    "GAModel": {},
    "ReducedGAModel": {"genome": "reduced"},
    "Emp-GAModel": {"aftershocks": True},
    "Emp-ReducedGAModel": {"genome": "reduced", "aftershocks": True},
}
CATALOGS = {"": "none", "Window": "windows", "SLC": "single-link"}
MODELS = {v + c: {**VARIANTS[v], "declustering": CATALOGS[c]} for v, c in product(VARIANTS, CATALOGS)}
ADDITIONS = {
    "real": {"genes": "real"},
    "10-runs": {"runs": 10},
    "real-10-runs": {"genes": "real", "runs": 10},
}
PLAIN = ("GAModel", "ReducedGAModel")
EXTENDED = {f"{v}-{a}": {**VARIANTS[v], **ADDITIONS[a]} for v, a in product(PLAIN, ADDITIONS)}
SLICES = {"3-4": (3, 4), "4-5": (4, 5), "5-6": (5, 6), "6-10": (6, None)}
SCENARIO = ["region", "depth", "year"]


def entrants(depth_km: int, repeats: int) -> dict[str, dict[str, Any]]:
    """A repeat is another name, and so another seed. The additions to the paper run once, to 100 km."""
    repeated = {f"{name}.{n}": options for name, options in MODELS.items() for n in range(1, repeats + 1)}
    return repeated | (EXTENDED if depth_km == 100 else {})


def run_experiment(center: Center, region: str, depth_km: int, repeats: int) -> None:
    """The region's file from forecasts/ at this depth. The study needs the tests' statistics alone."""
    name = f"{region}-{depth_km}"
    if name not in set(center.sql("SELECT experiment FROM experiments")["experiment"]):
        text = experiment_settings(region)
        text = text.replace(f'name = "{region}"', f'name = "{name}"\ntests = ["L", "S"]\nsimulations = 100')
        text = re.sub(r"max_depth_km = \d+", f"max_depth_km = {depth_km}", text)
        file = center.folder / f"{name}.toml"
        file.write_text(text + entrant_tables((*RIVALS, "poisson")))
        center.add_experiment(file)
    entered = set(center.sql(f"SELECT entrant FROM entrants WHERE experiment = '{name}'")["entrant"])
    for entrant, options in entrants(depth_km, repeats).items():
        if entrant not in entered:
            center.enter(name, "genetic", name=entrant, options=options)
    print(f"Running {name}.", file=sys.stderr)
    center.run(name, jobs=1)
    if center.leaderboard(name)["failed"].any():
        raise CenterError(f"a forecast of {name} failed.")


def log_likelihoods(center: Center, region: str, depth_km: int) -> pd.DataFrame:
    """For each model and year, the mean over repeats of the joint (L) and the spatial (S) log-likelihood."""
    rows = center.sql(
        "SELECT split_part(entrant, '.', 1) AS model, year(round_start) AS year, max(events) AS events, "
        "avg(statistic) FILTER (test = 'L') AS joint, "
        "coalesce(avg(statistic) FILTER (test = 'S'), 0) AS spatial "
        f"FROM scores WHERE experiment = '{region}-{depth_km}' GROUP BY ALL"
    )
    return rows.assign(region=region, depth=depth_km)


class Scores:
    """One kind of log-likelihood, with a row for each region, depth and year and a column for each model."""

    def __init__(self, rows: pd.DataFrame, kind: str) -> None:
        self.table = rows.pivot(index=SCENARIO, columns="model", values=kind)
        self.events = rows.groupby(SCENARIO)["events"].first()

    def compare(self, first: Sequence[str], second: Sequence[str]) -> tuple[float, float]:
        """The nats per event by which the first models beat the second, and the p of a paired t-test.

        A pair is a region and a year: repeats and depths see the same earthquakes, so they are averaged.
        """
        both = self.table[[*first, *second]].dropna()
        sides = [both[list(models)].mean(axis=1) for models in (first, second)]
        gain = (sides[0] - sides[1]).sum() / self.events[both.index].sum()
        return gain, stats.ttest_rel(*(side.groupby(["region", "year"]).mean() for side in sides)).pvalue


def variance(rows: pd.DataFrame, response: str, factors: Sequence[str], title: str) -> Iterator[Figure]:
    """ANOVA, and Tukey's HSD among the levels of the first factor, on the error that all factors leave."""
    fitted = ols(f"{response} ~ " + " + ".join(f"C({factor})" for factor in factors), rows).fit()
    table = anova_lm(fitted, typ=2)
    for factor in factors:
        yield Figure(f"{title}: ANOVA F of {factor}", table.loc[f"C({factor})", "F"])
        yield Figure(f"{title}: ANOVA p of {factor}", table.loc[f"C({factor})", "PR(>F)"])
    levels = rows.groupby(factors[0]).size().to_frame("size")
    # Least-squares means, since a slice of magnitudes can have events in only some regions.
    levels["mean"] = [fitted.predict(rows.assign(**{factors[0]: level})).mean() for level in levels.index]
    levels = levels.sort_values("mean", ascending=False)
    freedom = fitted.df_resid / len(levels)  # `tukeyhsd` takes it level by level
    tukey = tukeyhsd(levels["mean"].to_numpy(), levels["size"].to_numpy(), fitted.mse_resid, freedom)
    differ, p_values = tukey[1], tukey[-1]
    yield Figure(f"{title}: Tukey pairs that differ, of {len(differ)}", differ.sum())
    for other, p in zip(levels.index[1:], p_values, strict=False):
        yield Figure(f"{title}: Tukey p, {levels.index[0]} (best) against {other}", p)


def contrasts() -> Iterator[tuple[str, list[str], list[str]]]:
    """The paper's questions, and ours."""

    def having(**wanted: Any) -> list[str]:
        return [
            name for name, options in MODELS.items() if all(options.get(k) == v for k, v in wanted.items())
        ]

    for method, (label, aftershocks) in product(("windows", "single-link"), (("plain", None), ("Emp", True))):
        sides = (having(declustering=catalog, aftershocks=aftershocks) for catalog in (method, "none"))
        yield f"{method} over raw, {label} variants", *sides
    yield "reduced over full genome", having(genome="reduced"), having(genome=None)
    yield "Emp over plain variants", having(aftershocks=True), having(aftershocks=None)
    for variant, addition in product(PLAIN, ADDITIONS):
        yield f"{variant}-{addition} over {variant}", [f"{variant}-{addition}"], [variant]


def comparisons(rows: pd.DataFrame) -> Iterator[Figure]:
    joint, spatial = Scores(rows, "joint"), Scores(rows, "spatial")
    for model, rival in product((*MODELS, *EXTENDED, "poisson"), RIVALS):
        gain, p = joint.compare([model], [rival])
        yield Figure(f"{model} over {rival}: gain", gain)
        yield Figure(f"{model} over {rival}: paired p", p)
    for title, first, second in contrasts():
        for kind, scores in (("", joint), (", map alone", spatial)):
            gain, p = scores.compare(first, second)
            yield Figure(f"{title}{kind}: gain", gain)
            yield Figure(f"{title}{kind}: paired p", p)
    for key in ("region", "depth"):
        for value, part in rows.groupby(key):
            for variant in VARIANTS:
                gain, _ = Scores(part, "joint").compare([variant], RIVALS[:1])
                yield Figure(f"{key} {value}: {variant} over {RIVALS[0]}: gain", gain)


def by_magnitude(center: Center, regions: Sequence[str], depth_km: int) -> Iterator[Figure]:
    """The gain over relative intensity in each slice of magnitudes that has events."""
    boards = [
        center.standings(f"{region}-{depth_km}", min_magnitude=low, max_magnitude=high).grid.assign(
            region=region, magnitude=name
        )
        for region, (name, (low, high)) in product(regions, SLICES.items())
    ]
    rows = pd.concat([board for board in boards if board["events"].any()])
    rows["model"] = rows["entrant"].str.split(".").str[0]
    rows = rows[rows["model"].isin(MODELS)]
    rows = rows.groupby(["magnitude", "region", "model"], as_index=False)[["gain", "events"]].mean()
    for (name, model), part in rows[rows["model"].isin(VARIANTS)].groupby(["magnitude", "model"]):
        title = (
            f"M {name} to {depth_km} km, {part['events'].sum():.0f} events: {model} over {RIVALS[0]}: gain"
        )
        yield Figure(title, np.average(part["gain"], weights=part["events"]))
    yield from variance(rows, "gain", ["magnitude", "model", "region"], f"gain by magnitude to {depth_km} km")


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    regions, depths, repeats = (REGIONS, DEPTHS_KM, 3) if options.full else (REGIONS[:2], DEPTHS_KM[:1], 1)
    repeats = max(options.repeats or repeats, 1)
    files = data_files(options.data, FNET)
    with tempfile.TemporaryDirectory() as scratch:
        center = Center.init(options.center or scratch)
        center.import_catalog("japan", *files, columns=FNET_COLUMNS)
        # A core for each experiment: two cores in one would each start every entrant's workers.
        with ThreadPoolExecutor(cores()) as pool:
            list(pool.map(lambda part: run_experiment(center, *part, repeats), product(regions, depths)))
        rows = pd.concat([log_likelihoods(center, *scenario) for scenario in product(regions, depths)])
        for depth_km, part in rows[rows["model"].isin(MODELS)].groupby("depth"):
            yield Figure(f"to {depth_km} km: events", part["events"].sum() / len(MODELS))
            yield from variance(part, "joint", ["model", "year", "region"], f"to {depth_km} km")
            # The paper's design counts a region's bad year as error. Blocks of region and year do not.
            blocks = part.assign(block=part["region"] + part["year"].astype(str))
            yield from variance(blocks, "joint", ["model", "block"], f"to {depth_km} km, in blocks")
        yield from comparisons(rows)
        yield from by_magnitude(center, regions, min(depths))
    yield from race(options.data, seeds=20 if options.full else 6)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--full", action="store_true", help="the whole study")
    arguments.add_argument("--repeats", type=int, metavar="N", help="evolutions of each model in each year")
    arguments.add_argument(
        "--center", type=Path, metavar="DIR", help="keep the center here, and resume from it"
    )
    report(measure, arguments)
