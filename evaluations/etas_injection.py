"""Whether etas gains by following an injection rate, and what an unrelated input costs it.

Each world is a simulated injection, forecast by a center in 16 weekly rounds that hold a shut-in and a
restart. With --data, unrelated inputs are also tried on California.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from etas import campaigns, cases, injection
from etas_model import driving, learning
from etas_model.events import Events, Scale
from etas_model.options import Options
from etas_model.response import Series
from support import harness
from support.harness import Figure

from testcenter import Center
from testcenter.core.grid import Grid
from testcenter.core.times import DAY, to_numpy, utc
from testcenter.formats.text.csv_text import render_catalog
from testcenter.rounds.workspace import scratch_folder

ORIGIN = np.datetime64("2000-01-01")
INPUTS = ("planned", "metered", "unrelated")
# The rounds whose counts are shown, by their first days.
WEEKS = {
    injection.SHUT_IN: "week after the shut-in",
    injection.RESTART - 7: "week before the restart",
    injection.RESTART: "week after the restart",
}
SETTINGS = """
name = "{world}"
catalog = "{world}"
data = ["planned-{world}", "metered-{world}", "unrelated-{world}"]
baseline = "etas"
tests = []
[region]
box = [10.0, 11.0, 40.0, 41.0]
cell = 0.1
[target]
min_magnitude = 2.0
[rounds]
start = 2002-01-01
end = 2002-04-23
every = "1 week"
"""
ENTRANT = '[[entrants]]\nmodel = "etas"\nname = "{name}"\noptions = {{ input = "{name}-{world}" }}\n'


def campaign(center: Center, seed: int) -> tuple[dict[str, float], Counter[str]]:
    """Each input's gain over plain etas, and the events that were expected and observed in `WEEKS`."""
    world = f"world{seed}"
    rng = np.random.default_rng(seed)
    schedule = injection.operations(rng)
    catalog = injection.earthquakes(schedule, rng)
    file = center.folder.parent / "table.csv"
    file.write_bytes(render_catalog(catalog, for_people=False)[0])
    center.import_catalog(world, file, since="2000-01-01", through="2002-04-23")
    file.write_text(schedule.csv())
    center.import_data(f"planned-{world}", file, time="start", known="decided")
    center.import_data(f"metered-{world}", file, time="start")
    file.write_text(injection.unrelated(rng).csv())
    center.import_data(f"unrelated-{world}", file, time="start", known="decided")
    entrants = "".join(ENTRANT.format(name=name, world=world) for name in INPUTS)
    campaigns.run(center, SETTINGS.format(world=world) + entrants, ["etas"], jobs=1)

    board = center.leaderboard(world).set_index("entrant")
    counts = Counter[str]({"target events": board.events["etas"], "failed rounds": board.failed.sum()})
    days = (catalog.time - ORIGIN)[injection.GRID.locate(catalog.longitude, catalog.latitude) >= 0] / DAY
    for _, start, forecasts in campaigns.sealed(center, world):
        day = round((to_numpy(start) - ORIGIN) / DAY)
        if day in WEEKS:
            counts[f"{WEEKS[day]}: observed"] = np.sum((days >= day) & (days < day + 7))
            for name in ("etas", *INPUTS):
                counts[f"{WEEKS[day]}: {name} expected"] = forecasts[name].rates.values.sum()
    return {name: board.gain[name] - board.gain["etas"] for name in INPUTS}, counts


def gain_by_chance(events: Events, grid: Grid, scale: Scale, rng: np.random.Generator) -> float:
    """The nats that an unrelated input, stretched to the length of the catalog, adds to the fit."""
    schedule = injection.unrelated(rng)
    first = events.days[0]
    series = Series(first * (1 - schedule.days / injection.END), schedule.rates)
    options = Options.of(cases.DEFAULTS)
    fitted = learning.fit_events(events, grid, scale, 0.9 * first, options, knee=0, top=5, series=series)
    return float(fitted["input_gain"])


def simulated_gains() -> Iterator[float]:
    """In catalogs with no induced events."""
    scale = Scale(injection.LOWEST, 0)
    for rng in map(np.random.default_rng, range(40)):
        catalog = injection.earthquakes(None, rng)
        events = Events.of(catalog, injection.GRID, scale, ORIGIN + injection.END, blind=True)
        yield gain_by_chance(events, injection.GRID, scale, rng)


def california_gains(data: Path) -> Iterator[float]:
    """M3.7+ from 1985 to 2006."""
    scale = Scale(3.7, 0.01)
    catalog = cases.california_events(data).between(utc("1985-01-01"), utc("2007-01-01"))
    events = Events.of(catalog, cases.CALIFORNIA, scale, np.datetime64("2007-01-01"), blind=True)
    for rng in map(np.random.default_rng, range(100, 120)):
        yield gain_by_chance(events, cases.CALIFORNIA, scale, rng)


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    with scratch_folder() as scratch:
        center = Center.init((options.keep or scratch) / "center")
        worlds = [campaign(center, seed) for seed in range(1, options.worlds + 1)]
    for name in INPUTS:
        gains = [world_gains[name] for world_gains, _ in worlds]
        least = None if name == "unrelated" else 0
        yield Figure(f"{name}: mean gain over plain etas, nats per event", np.mean(gains), at_least=least)
        yield Figure(f"{name}: in the worst world", min(gains))
        yield Figure(f"{name}: in the best world", max(gains))
    for name in worlds[0][1]:
        yield Figure(name, sum(counts[name] for _, counts in worlds))
    by_chance = {"simulated": list(simulated_gains())}
    if options.data:
        by_chance["California"] = list(california_gains(options.data))
    for name, gains in by_chance.items():
        followed = sum(gain >= driving.LEAST_GAIN_NATS for gain in gains)
        yield Figure(f"{name}: of {len(gains)} unrelated inputs, those followed", followed)
        yield Figure(f"{name}: the most nats that one added", max(gains))


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument("--worlds", type=int, default=4, help="the injections to simulate")
    arguments.add_argument("--keep", type=Path, metavar="DIR", help="keep the center here")
    harness.report(measure, arguments)
