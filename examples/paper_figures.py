"""From a catalog to the figures of a paper. Run it as `python paper_figures.py FOLDER`."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from csep import plots

from testcenter import Center, bundled

EXPERIMENT = """
name = "tohoku"
catalog = "gcmt"
region = { box = [138, 146, 34, 42], cell = 0.5 }
target = { min_magnitude = 5.5, max_depth_km = 70 }
rounds = { start = 2010-01-01, end = 2012-01-01, every = "1 month" }
entrants = [{ model = "poisson" }, { model = "smoothed" }, { model = "step" }]
"""

folder = Path(sys.argv[1])
center = Center.init(folder)
center.import_catalog("gcmt", bundled.DEMO_CATALOG)
(folder / "tohoku.toml").write_text(EXPERIMENT)
center.add_experiment(folder / "tohoku.toml")
center.run("tohoku")

# Tables, as pandas data frames.
board = center.leaderboard("tohoku")
board.to_csv(folder / "leaderboard.csv", index=False)
gains = center.event_gains("tohoku", "step", against="smoothed")
print(gains.nlargest(5, "magnitude")[["time", "magnitude", "gain"]])

# Any figure of the site, as a Matplotlib figure.
center.plot("tohoku", "gain").savefig(folder / "gain.pdf")
center.plot("tohoku", "map", entrant="step", date="2011-04-01").savefig(folder / "april.pdf")
center.plot("tohoku", "gain-map", entrant="step", against="smoothed").savefig(folder / "gain-map.pdf")

# pyCSEP's own plots, from pyCSEP's own objects.
results = [center.test_result("tohoku", name, "S") for name in board["entrant"]]
plots.plot_consistency_test(results, one_sided_lower=True, show=False)
plt.savefig(folder / "s-test.pdf")
plots.plot_magnitude_versus_time(center.observed("tohoku"), show=False)
plt.savefig(folder / "earthquakes.pdf")
april = center.forecast("tohoku", "step", "2011-04-01").to_pycsep()
print(f"step expected {april.event_count:.1f} earthquakes in April 2011.")
