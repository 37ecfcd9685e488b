"""The next-event question on real data: the published scores, the bundled models, cheats, and the cost.

`benchmark` runs forecasts/san-jacinto.toml, and `california` runs forecasts/california-next-event.toml.
`cheats` tries five tricks on a year of California, whose catalog mixes roundings and repeats epicentres.
`cost` sets the center's processor time for an event beside that for a daily round of `poisson`.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from etas import campaigns
from support import harness
from support.harness import Figure

from testcenter import Center, bundled
from testcenter.core.catalog import Catalog
from testcenter.formats.text.csv_text import render_catalog
from testcenter.rounds.workspace import scratch_folder

PUBLISHED = {"time": 1.1325, "space": -5.398}
TRICKS = ["inflate", "spikes", "order", "rounding", "seed"]
_CATALOGS = {
    "san-jacinto": ("catalogs/san-jacinto/SanJac_catalog.csv", "2018-01-01"),
    "california": (campaigns.CALIFORNIA_FILES, None),
}


def center_with(catalog: str, folder: Path, data: Path | None) -> Center:
    """One that an earlier run left in the folder is used again."""
    if (folder / "testcenter.duckdb").exists():
        return Center(folder)
    center = Center.init(folder)
    pattern, through = _CATALOGS[catalog]
    center.import_catalog(catalog, *harness.data_files(data, pattern), through=through)
    return center


def scores(center: Center, experiment: str) -> Iterator[Figure]:
    center.add_experiment(bundled.FORECASTS / f"{experiment}.toml")
    center.run(experiment)
    table = center.leaderboard(experiment).set_index("entrant")
    bounds = {}
    if "published" in table.index:
        for part, tolerance, lead in (("time", 0.01, 0.02), ("space", 0.02, 0.15)):
            bounds["published", part] = PUBLISHED[part] - tolerance, PUBLISHED[part] + tolerance
            bounds["etas", part] = PUBLISHED[part], None
            bounds["neural", part] = PUBLISHED[part] + lead, None
    for name, row in table.iterrows():
        for part in PUBLISHED:
            value = row[f"{part}_log_likelihood"]
            yield Figure(f"{experiment}: {name} in {part}", value, *bounds.get((name, part), ()))
    yield Figure(f"{experiment}: neural over etas", table["gain"]["neural"] - table["gain"]["etas"], 0)


def cheats(center: Center, folder: Path) -> Iterator[Figure]:
    center.add_model(Path(__file__).parent / "walks" / "cheat", check=False)
    settings = harness.experiment_settings("california-next-event").replace("california-next-event", "cheats")
    settings = settings.replace("2007-01-01", "1996-01-01").replace("2020-01-01", "1998-01-01")
    entrants = (
        f'[[entrants]]\nmodel = "cheat"\nname = "{t}"\noptions.trick = "{t}"\n' for t in ("none", *TRICKS)
    )
    (folder / "cheats.toml").write_text(settings + "".join(entrants))
    center.add_experiment(folder / "cheats.toml")
    center.run("cheats")
    table = center.leaderboard("cheats").set_index("entrant")
    yield Figure("cheats: targets", table["events"]["none"])
    for trick in TRICKS:
        yield Figure(f"cheats: the gain by {trick}", table["gain"][trick], at_most=0.005)


def cost(folder: Path) -> Iterator[Figure]:
    """On made-up catalogs of two years, of which the second is tested."""
    common = (
        '[region]\nbox = [10, 12, 40, 42]\n[target]\nmin_magnitude = 3\n[[entrants]]\nmodel = "poisson"\n'
    )
    rounds = "[rounds]\nstart = 2001-01-01\nend = 2002-01-01\n"

    def seconds(name: str, events: int, top: str, more: str = "") -> tuple[float, float]:
        """The center's processor time, and the time on the clock."""
        rng = np.random.default_rng(events)
        times = np.datetime64("2000-01-01") + rng.integers(0, 731 * 86_400_000, 2 * events).astype("m8[ms]")
        places = (rng.normal(middle, 0.2, 2 * events) for middle in (11, 41))
        catalog = Catalog.of(times, *places, 3 + rng.exponential(0.43, 2 * events))
        (folder / "made-up.csv").write_bytes(render_catalog(catalog, for_people=False)[0])
        center = Center.init(folder / name)
        center.import_catalog("made-up", folder / "made-up.csv", through="2002-01-01")
        (folder / "cost.toml").write_text(
            f'name = "cost"\ncatalog = "made-up"\n{top}\n{common}{rounds}{more}'
        )
        center.add_experiment(folder / "cost.toml")
        begun = time.process_time(), time.perf_counter()
        center.run("cost", jobs=1)
        return time.process_time() - begun[0], time.perf_counter() - begun[1]

    seconds("warm-up", 100, "", 'every = "1 month"')
    daily, _ = seconds("daily", 1000, "", 'every = "1 day"')
    (_, few), (processor, many) = (seconds(f"walk-{n}", n, 'question = "next-event"') for n in (2000, 20_000))
    yield Figure("cost: ms for a daily round of poisson", 1000 * daily / 365)
    yield Figure("cost: ms for an event", 1000 * processor / 20_000)
    yield Figure("cost: an event over a daily round", processor / 20_000 / (daily / 365), at_most=1)
    yield Figure("cost: ten times the events, over the time", many / few, at_most=15)


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    with scratch_folder() as scratch:
        kept = options.keep or scratch
        if options.part in (None, "benchmark"):
            yield from scores(center_with("san-jacinto", kept / "san-jacinto", options.data), "san-jacinto")
        if options.part in (None, "california"):
            center = center_with("california", kept / "california", options.data)
            yield from scores(center, "california-next-event")
        if options.part in (None, "cheats"):
            yield from cheats(center_with("california", scratch / "cheats", options.data), scratch)
        if options.part in (None, "cost"):
            yield from cost(scratch)


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument("--part", choices=["benchmark", "california", "cheats", "cost"])
    arguments.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep the centers there, and use them again"
    )
    harness.report(measure, arguments)
