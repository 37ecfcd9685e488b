"""BESBN beside its paper, on the Chinese catalog from 1970 to 2015, and the audit on synthetic catalogs.

paper      tables 3, 5, 6 and 7, under the paper's stratified split and under a walk forward from 2000,
           each also with shuffled labels; then the model's other settings
speed      one structure search, against the same search scored by pgmpy
synthetic  catalogs with and without a planted precursor; it needs no data
"""

import argparse
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from besbn import data, protocols, searches
from besbn import published as paper
from besbn.plots import Results, draw
from besbn.protocols import Plan, Run
from besbn_model import nodes
from support import harness
from support.harness import Figure

from testcenter.core.arrays import Floats
from testcenter.scoring.intervals import diebold_mariano

PARTS = ("paper", "speed", "synthetic")
_COMPLETE = {"b1_magnitude": 4.5, "c1_magnitude": 4.5, "c2_magnitude": 4.5}
_PAGE = """# BESBN beside its paper

Written by `python evaluations/besbn_paper.py --data DIR --write docs/models/besbn`, on 2 cores.
[The model's page](../besbn.md) says what it shows. The zones are our reading of the paper's text.

`split` is the paper's stratified 90/10 split of 1970 to 2015, over {seeds} seeds. `walk` forecasts
2000 to 2015, learning each year from the 30 before. `shuffled` is the same with each zone's labels shuffled
({shuffles} times for the walk).
"""


@dataclass(frozen=True)
class Table:
    name: str
    note: str
    columns: Sequence[str]
    rows: Mapping[str, Sequence[float]]

    def figures(self) -> Iterator[Figure]:
        for row, values in self.rows.items():
            for column, value in zip(self.columns, values, strict=True):
                yield Figure(f"{self.name}, {row}: {column}", value)

    def __str__(self) -> str:
        def text(value: float) -> str:
            return "-" if np.isnan(value) else f"{round(value, 3) + 0.0:.{3 if abs(value) < 10 else 1}f}"

        lines = [["", *self.columns], *([row, *map(text, values)] for row, values in self.rows.items())]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
        cells = ([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])] for line in lines)
        return f"## {self.name}\n\n{self.note}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in cells)


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    parts = options.only or PARTS
    if {"paper", "speed"} & set(parts):
        china = data.China(options.data)
        months = china.months(data.settings())
    if "paper" in parts:
        yield from _paper(china, months, options)
    if "speed" in parts:
        rng = np.random.default_rng(1)
        run = protocols.run_besbn(
            protocols.stratified(0, months.outcome[0], rng), months, data.settings(), rng
        )
        yield from searches.race(searches.training_states([run], months)[0])
    if "synthetic" in parts:
        yield from _synthetic(options.seeds)


def _paper(china: data.China, months: data.Months, options: argparse.Namespace) -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    seeds = options.seeds
    shuffles = max(1, options.seeds // 5)
    zones = list(enumerate(months.outcome))
    first = china.first_tested
    plans = {
        "split": [protocols.stratified(n, y, rng) for _ in range(seeds) for n, y in zones],
        "split shuffled": [
            protocols.stratified(n, rng.permutation(y), rng) for _ in range(seeds) for n, y in zones
        ],
        "walk": [protocols.walk(n, y, first) for n, y in zones],
        "walk shuffled": [
            protocols.walk(n, rng.permutation(y), first) for _ in range(shuffles) for n, y in zones
        ],
    }
    _note("Running ETAS and Poisson in a center")
    rivals = china.rivals()
    results = {}
    for name, zone_plans in plans.items():
        _note(f"Learning: {name}")
        results[name] = {"BESBN": _run(zone_plans, months)}
        results[name] |= {
            rival: [protocols.run_rival(p, chances) for p in zone_plans] for rival, chances in rivals.items()
        }
    _note("Comparing the searches")
    search_table, optimal = _table_3(results, months, seeds, rng)
    scores = {
        name: np.stack([protocols.mean_scores(by_model[model]) for model in paper.MODELS], axis=1)
        for name, by_model in results.items()
    }
    _note("Trying the other settings")
    tables = [
        search_table,
        _table_5(results),
        *_tables_6_and_7({"paper": paper.SCORES, **scores}),
        _settings_table(china, months, plans),
    ]
    if options.write:
        options.write.mkdir(parents=True, exist_ok=True)
        draw(results, options.write)
        pictures = "".join(f"\n![{file.stem}]({file.name})\n" for file in sorted(options.write.glob("*.svg")))
        page = [_PAGE.format(seeds=seeds, shuffles=shuffles) + pictures, *map(str, tables)]
        (options.write / "README.md").write_text("\n".join(page))
    if options.json:
        yield from (figure for table in tables for figure in table.figures())
    else:
        print(*tables, sep="\n")

    yield Figure("mean R: paper", paper.SCORES[:, 0, 0].mean())
    for name, by_model in results.items():
        yield Figure(f"mean R: {name}", scores[name][:, 0, 0].mean())
        each = np.reshape([run.confusion.r_score for run in by_model["BESBN"]], (-1, len(zones))).mean(axis=1)
        if len(each) > 1:
            yield Figure(f"mean R: {name}, best of {len(each)} seeds", each.max())
        yield Figure(
            f"share of fits that link D: {name}", protocols.thresholds(by_model["BESBN"])[:, -1].mean()
        )
    for name in ("split", "split shuffled"):
        peeks = [
            protocols.peeking_r_score(plan, months, rng) for plan in plans[name][: shuffles * len(zones)]
        ]
        yield Figure(f"mean R with thresholds chosen on the test months: {name}", float(np.mean(peeks)))
    yield Figure("share of searches by 50 eagles that reach the exact optimum", optimal, at_least=0.95)


def _run(plans: Sequence[Plan], months: data.Months, **options: object) -> list[Run]:
    rng = np.random.default_rng(2)
    settings = data.settings(**options)
    return [protocols.run_besbn(plan, months, settings, rng) for plan in plans]


def _table_3(
    results: Results, months: data.Months, seeds: int, rng: np.random.Generator
) -> tuple[Table, float]:
    """Also the share of all the searches by 50 eagles that were optimal."""
    sets = {}
    for name, by_model in results.items():
        every = searches.training_states(by_model["BESBN"], months)
        most = min(len(every), len(paper.ZONES) * (seeds if name == "split" else -(-seeds // 3)))
        sets[name] = [every[number] for number in rng.choice(len(every), most, replace=False)]
    rows: dict[str, Sequence[float]] = {}
    for (method, population), printed in paper.SEARCHES.items():
        rows[f"{method} {population}, paper"] = (*printed, np.nan, np.nan)
        rows |= {
            f"{method} {population}, {n}": searches.compare(s, method, population, rng)
            for n, s in sets.items()
        }
    counts = {name: len(states) for name, states in sets.items()}
    note = (
        "Searches of 50 iterations, by population, on this many training sets: "
        f"{', '.join(f'{name} {count}' for name, count in counts.items())}. Our seconds are CPU time, "
        "our score is ln L - k ln(n) / 2, and links amiss are counted against the exact optimum. The paper "
        "gives neither the reference of its structural difference nor a score on this scale."
    )
    optimal = np.average([rows[f"eagle 50, {name}"][-1] for name in sets], weights=list(counts.values()))
    return Table("Table 3", note, searches.MEASURES, rows), float(optimal)


def _table_5(results: Results) -> Table:
    thresholds = {"paper": np.column_stack([paper.THRESHOLDS, np.full(len(paper.ZONES), np.nan)])}
    thresholds |= {name: protocols.thresholds(by_model["BESBN"]) for name, by_model in results.items()}
    rows = {
        f"{zone} {name}": table[n] for n, zone in enumerate(paper.ZONES) for name, table in thresholds.items()
    }
    note = "Median thresholds. `linked` is the share of fits in which D has a link; only those have an alarm."
    return Table("Table 5", note, ("alarm", *nodes.INDICATORS, "linked"), rows)


def _tables_6_and_7(scores: Mapping[str, Floats]) -> Iterator[Table]:
    """Each of `scores` is zones by models by measures."""
    stacked = np.stack(list(scores.values()), axis=-1)
    places = {"mean": stacked.mean(axis=0), **dict(zip(paper.ZONES, stacked, strict=True))}
    notes = {
        "R": "Hit rate minus false-alarm rate. ETAS and Poisson are the center's entrants, which see only "
        "the past in both protocols; each gets the alarm threshold with the best R in training.",
        "accuracy": "Never raising an alarm scores high here.",
        "AUC": "Chance is 0.5, but less in the walk, where a learnt share is highest after the busy years.",
        "FPR": "The share of quiet months under alarm.",
        "1-S": "The area above the Molchan curve. Chance is 0.5.",
    }
    for column, name in enumerate((*paper.TABLE_6, *paper.TABLE_7)):
        rows = {
            f"{place} {model}": table[n, column]
            for place, table in places.items()
            for n, model in enumerate(paper.MODELS)
        }
        note = notes.get(name, "Probability gain, by the share of months under alarm. Guessing averages 1.")
        note += " The largest gain is above 1 even for noise." * (name == "G max")
        yield Table(f"Table {6 if name in paper.TABLE_6 else 7}: {name}", note, list(scores), rows)


def _settings_table(china: data.China, months: data.Months, plans: Mapping[str, Sequence[Plan]]) -> Table:
    variants = {
        "default": (months, {}),
        "folds = 5": (months, {"folds": 5}),
        "force_link": (months, {"force_link": True}),
        "force_link, folds = 5": (months, {"force_link": True, "folds": 5}),
        "zone counts from M4.5": (china.months(data.settings(**_COMPLETE)), {}),
    }
    rows, losses = {}, {}
    for name, (variant_months, options) in variants.items():
        runs = _run(plans["walk"], variant_months, **options)
        audit = protocols.audit(runs, np.random.default_rng(3))
        outcome, probability = protocols.by_month(runs, "outcome", "probability")
        losses[name] = np.square(probability - outcome).mean(axis=1)
        helps = np.nan
        if "folds" in options:
            plain = "force_link" if "force_link" in options else "default"
            helps = diebold_mariano(losses[plain] - losses[name], alpha=0.05).p_value
        rows[name] = (
            np.mean([fit.r_score for run in runs for fit in run.fits]),
            *(check.value for check in audit.checks),
            min(check.p_value for check in audit.checks),
            audit.hindsight.best,
            audit.hindsight.noise,
            helps,
        )
    columns = (
        "R in training",
        "R",
        "AUC",
        "Brier skill",
        "audit's p",
        "R in hindsight",
        "on noise",
        "p of folds",
    )
    note = (
        "The walk forward, as means over the zones. `p of folds` is the two-sided Diebold-Mariano test of "
        "the Brier score against the same setting without folds."
    )
    return Table("Settings", note, columns, rows)


def _synthetic(seeds: int) -> Iterator[Figure]:
    """Forty years of two zones, of which the last ten are walked through and audited."""

    def trials(count: int, planted: bool, **options: object) -> tuple[Floats, float]:
        _note(f"Synthetic catalogs {'with' if planted else 'without'} a precursor: {count} {options or ''}")
        rows, linked = [], []
        for seed in range(count):
            rng = np.random.default_rng([seed, planted])
            months = data.synthetic(rng, planted=planted, options=data.settings())
            runs = _run([protocols.walk(n, y) for n, y in enumerate(months.outcome)], months, **options)
            audit = protocols.audit(runs, rng)
            rows.append((audit.timing == "shown", audit.checks[0].value, audit.checks[2].value))
            linked += [
                nodes.INDICATORS.index("C1") in nodes.blanket(f.parents) for run in runs for f in run.fits
            ]
        return np.mean(rows, axis=0), float(np.mean(linked))

    (skill, r_score, _), linked = trials(seeds, True)
    yield Figure("precursor: share of fits in which C1 bears on D", linked, at_least=0.95)
    yield Figure("precursor: mean R", r_score)
    yield Figure(f"precursor: share of {seeds} audits that confirm skill", skill, at_least=0.95)
    for count, options in ((4 * seeds, {}), (2 * seeds, {"force_link": True})):
        (skill, r_score, _), _ = trials(count, False, **options)
        name = "no precursor" + ", force_link" * bool(options)
        yield Figure(f"{name}: mean R", r_score)
        yield Figure(f"{name}: share of {count} audits that claim skill", skill, at_most=0.05)
    for planted in (True, False):
        for folds in (0, 5):
            brier = trials(max(1, seeds // 10), planted, folds=folds, force_link=not planted)[0][2]
            yield Figure(
                f"{'precursor' if planted else 'no precursor, force_link'}, folds = {folds}: Brier skill",
                brier,
            )


def _note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _positive(text: str) -> int:
    if not text.isdigit() or not int(text):
        raise argparse.ArgumentTypeError("it must be a whole number above 0")
    return int(text)


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument("--only", action="append", choices=PARTS, help="run this part; may be repeated")
    arguments.add_argument(
        "--seeds", type=_positive, default=50, help="all repeats scale with this (default: 50)"
    )
    arguments.add_argument("--write", type=Path, metavar="DIR", help="write the tables and figures there")
    harness.report(measure, arguments)
