"""Early warning on real records, beside Zazzaro, Pisano and Romano's figures and the baseline's.

The records are split by event in three ways: by time, in the center's sealed rounds; at random, as in the
paper; and by leaving out a whole network. Class is confounded with network in this data, and two controls
that know nothing of the earthquake show how far.
"""

import argparse
import importlib.util
import math
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from early_warning import exact
from early_warning.delay import measure_delay
from support import harness
from support.harness import Figure

from testcenter import Center, bundled
from testcenter.core.records import FEATURES
from testcenter.core.warning import WarningExperiment, least_cost_threshold
from testcenter.early_warning.campaign import WarningCampaign
from testcenter.early_warning.waveforms.reading import WaveformOptions, read_waveforms
from testcenter.scoring.alarms import auc
from testcenter.scoring.warning import group_auc, warning_scores
from testcenter.seismology.screening import screen
from testcenter.store.database import Database

sys.path.append(str(bundled.MODELS / "early-warning"))
from warning_network.fitting import learn
from warning_network.learning import deal_folds

NAME = "early-warning"
MISS_COST = WarningExperiment.miss_cost
NETWORKS = ("fdsn", "ipoc", "knet", "openeew", "vietnam")
FOLDS, SHUFFLES = 5, 10
Records = Mapping[str, np.ndarray]


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    folders = {name: harness.data_files(options.data, f"waveforms/{name}")[0] for name in NETWORKS}
    yield from exact_figures()
    with tempfile.TemporaryDirectory() as work:
        center = build_center(Path(work), folders)
        if not options.delay_only:
            yield from picks(folders)
            yield from sealed_rounds(center)
            yield from other_splits(center)
        traces = read_waveforms(sorted(folders["knet"].glob("AOM*.UD")), WaveformOptions()).traces
        alike = [trace for trace in traces if trace.sensor.units == traces[0].sensor.units]
        for scheme in ("seedlink", "tcp"):
            yield from measure_delay(center.folder, alike, scheme)


def exact_figures() -> Iterator[Figure]:
    errors = np.concatenate(
        [*map(exact.exponential_errors, exact.EXPONENTS), *map(exact.onset_errors, range(3))]
    )
    yield Figure("features: largest error in log10 against closed forms", np.max(errors), at_most=0.02)
    for parents, (matrix, cost, kappa) in exact.PAPER_MATRICES.items():
        scores = exact.matrix_scores(matrix)
        yield Figure(f"paper's matrix, {parents} parents: cost", scores["cost"], cost - 0.005, cost + 0.005)
        yield Figure(f"paper's matrix, {parents} parents: kappa", scores["kappa"], kappa - 5e-5, kappa + 5e-5)
    yield Figure("paper, first records: AUC", exact.PAPER_AUC)
    yield Figure("paper, first records: cost", exact.PAPER_COST)
    yield Figure("paper, first records: cost per event", exact.PAPER_COST / exact.PAPER_EVENTS)


def build_center(work: Path, folders: Mapping[str, Path]) -> Center:
    center = Center.init(work / "center")
    events = work / "events.csv"
    rows = (line.split() for line in (folders["openeew"] / "at_least_3.txt").read_text().splitlines())
    lines = (f"{row[0]}T{row[1]},{','.join(row[2:5])}\n" for row in rows if row and row[0][0].isdigit())
    events.write_text("time,latitude,longitude,magnitude\n" + "".join(lines))
    more = {"ipoc": {"units": "m/s2"}, "openeew": {"events": events}}
    for name, folder in folders.items():
        center.import_records("waveforms", folder, network=name, **more.get(name, {}))
    center.add_experiment(bundled.FORECASTS / f"{NAME}.toml")
    center.enter(NAME, NAME, name="no distance", options={"use_distance": False})
    center.run(NAME)
    return center


def picks(folders: Mapping[str, Path]) -> Iterator[Figure]:
    traces = read_waveforms([folders["ipoc"], folders["vietnam"]], WaveformOptions(units="m/s2")).traces
    picks = (screen(replace(trace, p_time=math.nan)).p_time for trace in traces)
    errors = np.array(
        [abs(p.timestamp() - t.p_time) if p else np.inf for p, t in zip(picks, traces, strict=True)]
    )
    yield Figure("picker: records with a header pick", len(errors))
    yield Figure("picker: median error in seconds", np.median(errors))
    yield Figure("picker: share within 0.5 s", (errors <= 0.5).mean())


def sealed_rounds(center: Center) -> Iterator[Figure]:
    for flag, count in center.query("SELECT flag, count(*) FROM records GROUP BY 1 ORDER BY 1").rows:
        yield Figure(f"records: {flag or 'usable'}", count)
    board = center.warning_standings(NAME)
    yield Figure("by time: failed rounds", sum(sheet.failed for sheet in board.sheets.values()), at_most=0)
    yield Figure(
        "by time: pairs that the evidence separates", sum(bool(p.better) for p in board.standing.pairs)
    )
    chances = {name: sheet.probability[None] for name, sheet in board.sheets.items()}
    yield from scores("by time", chances, board.large, board.first, board.network)
    rng = np.random.default_rng(1)
    first_chances = board.sheets[NAME].probability[board.first]
    draws = rng.integers(0, len(first_chances), (2000, len(first_chances)))
    ends = np.nanpercentile(
        [auc(board.large[board.first][rows], first_chances[rows]) for rows in draws], [2.5, 97.5]
    )
    for end, value in zip(("low", "high"), ends, strict=True):
        yield Figure(f"by time, {NAME}, first records: AUC, {end} end of 95% by resampling events", value)


def other_splits(center: Center) -> Iterator[Figure]:
    """These call the models' own code, outside the center, whose rounds split by time alone."""
    usable = [
        r for r in WarningCampaign.load(Database(center.folder), NAME).records().values() if r.flag is None
    ]
    usable.sort(key=lambda record: (record.p_time, record.station))
    _, earliest, events = np.unique([r.event for r in usable], return_index=True, return_inverse=True)
    magnitude = np.array([r.origin.magnitude for r in usable])
    first = np.isin(np.arange(len(usable)), earliest)
    large = magnitude >= 5
    network = np.array([r.network for r in usable])
    records = {
        **dict(zip(FEATURES, np.array([r.window.features for r in usable]).T, strict=True)),
        **{"event": events, "network": network, "magnitude": magnitude, "large": large},
    }
    shuffles = [deal_folds(events, large, FOLDS, np.random.default_rng(seed)) for seed in range(SHUFFLES)]
    for split, foldings in (("at random", shuffles), ("network left out", [network])):
        chances = {
            name: np.array([held_out(model, records, folds) for folds in foldings])
            for name, model in (("pd-threshold", baseline()), (NAME, bayesian))
        }
        yield from scores(split, chances, large, first, network)
    noise = np.array(
        [r.window.acceleration[round(r.window.rate_hz) : round(4 * r.window.rate_hz)].std() for r in usable]
    )
    for part, rows in (("first", first), ("all", first | True)):
        yield Figure(
            f"control, {part} records: AUC of the network's name", group_auc(large[rows], network[rows])
        )
        yield Figure(f"control, {part} records: AUC of the noise before P", auc(large[rows], noise[rows]))


def held_out(
    model: Callable[[Records, np.ndarray], np.ndarray], records: Records, folds: np.ndarray
) -> np.ndarray:
    features = np.column_stack([records[name] for name in FEATURES])
    chances = np.empty(len(folds))
    for held in (folds == fold for fold in np.unique(folds)):
        assert not set(records["event"][held]) & set(records["event"][~held])
        chances[held] = model({name: column[~held] for name, column in records.items()}, features[held])
    return chances


def bayesian(training: Records, features: np.ndarray) -> np.ndarray:
    learnt = learn(training, harness.model_defaults(NAME), miss_cost=MISS_COST, seed=1)
    return learnt.learner.network(learnt.trials[0].max_parents, learnt.trials[0].alpha).probability(features)


def baseline() -> Callable[[Records, np.ndarray], np.ndarray]:
    spec = importlib.util.spec_from_file_location(
        "pd_threshold", bundled.MODELS / "pd-threshold" / "judge.py"
    )
    spec.loader.exec_module(model := importlib.util.module_from_spec(spec))

    def judge(training: Records, features: np.ndarray) -> np.ndarray:
        weights = model.regress(np.column_stack([training["log_pd"], training["log_r10"]]), training["large"])
        return model.chance(weights, features[:, [0, -1]])

    return judge


def scores(
    split: str, chances: Mapping[str, np.ndarray], large: np.ndarray, first: np.ndarray, network: np.ndarray
) -> Iterator[Figure]:
    """Each model has a row of `chances` for each shuffle, and its scores are averaged over them."""
    parts = {
        "first records": first,
        "all records": first | True,
        **{n: network == n for n in np.unique(network)},
    }
    for part, rows in parts.items():
        yield Figure(f"{split}, {part}: count", rows.sum())
        yield Figure(f"{split}, {part}: large", large[rows].sum())
        for name, model_chances in chances.items():
            alarms = model_chances > least_cost_threshold(MISS_COST)
            each = [
                warning_scores(large[rows], p[rows], a[rows], miss_cost=MISS_COST)
                for p, a in zip(model_chances, alarms, strict=True)
            ]
            for key in ("auc", "cost", *("kappa", "misses", "false_alarms") * part.endswith("records")):
                if not math.isnan(value := np.mean([result[key] for result in each])):
                    yield Figure(
                        f"{split}, {part}, {name}: {key.replace('auc', 'AUC').replace('_', ' ')}", value
                    )


if __name__ == "__main__":
    parser = harness.parser(__doc__)
    parser.add_argument("--delay-only", action="store_true", help="leave out the scores")
    harness.report(measure, parser)
