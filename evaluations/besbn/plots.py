"""The paper's figures 3 to 7, drawn from our runs, with its own numbers wherever it prints them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
import numpy as np
from besbn_model import nodes
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from besbn import data  # noqa: F401  (finds the model)
from besbn import published as paper
from besbn.protocols import Run, by_zone, mean_scores, thresholds
from testcenter.site.drawing import COLOURS, GREY

# By protocol, then by model.
Results = Mapping[str, Mapping[str, Sequence[Run]]]
_LOOKS = {
    "split": (COLOURS[0], "-"),
    "split shuffled": (COLOURS[5], ":"),
    "walk": (COLOURS[1], "-"),
    "walk shuffled": (COLOURS[4], ":"),
}
_TAU = np.linspace(0, 1, 51)
# Where the text of the paper puts the chances of D.
_PAPER_CHANCES = {"T04": (0.2, 0.4), "T08": (0.2, 0.4), "T07": None}


def draw(results: Results, folder: Path) -> None:
    style = {"svg.fonttype": "none", "svg.hashsalt": "besbn", "font.size": 9, "legend.frameon": False}
    drawings = {"alarms": _alarms, "networks": _networks, "chances": _chances, "molchan": _molchan}
    with matplotlib.rc_context(style | {"axes.spines.top": False, "axes.spines.right": False}):
        for name, drawing in drawings.items():
            canvas = Figure(figsize=(10, 5.6), layout="constrained")
            drawing(canvas, results)
            handles, labels = canvas.axes[0].get_legend_handles_labels()
            canvas.legend(
                handles, labels, loc="outside lower center", ncols=len(labels) if len(labels) < 6 else 4
            )
            canvas.savefig(folder / f"{name}.svg", metadata={"Date": None, "Creator": None})


def _alarms(canvas: Figure, results: Results) -> None:
    canvas.suptitle(
        "Figures 3 and 5: BESBN's confusion matrices as rates, its alarm thresholds and its R-score"
    )
    rows = {"paper": (paper.SCORES[:, 0], paper.THRESHOLDS[:, 0])}
    rows |= {
        name: (mean_scores(by_model["BESBN"]), thresholds(by_model["BESBN"])[:, 0])
        for name, by_model in results.items()
    }
    panels = canvas.subplots(2, 2).ravel()
    for number, (name, (scores, alarm)) in enumerate(rows.items()):
        columns = (scores[:, 0] + scores[:, 3], scores[:, 3], alarm, scores[:, 0])
        for axes, column in zip(panels, columns, strict=True):
            colour = _LOOKS.get(name, (GREY,))[0]
            axes.bar(np.arange(len(column)) + (number - 2) * 0.17, column, 0.17, color=colour, label=name)
    titles = ("Hit rate", "False-alarm rate", "Alarm threshold, where D has a link", "R-score")
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=title, xticks=range(len(paper.ZONES)), xticklabels=paper.ZONES)
        axes.axhline(0, color="black", linewidth=0.6)


def _networks(canvas: Figure, results: Results) -> None:
    canvas.suptitle(
        "Figure 4: links, wider the more fits have them (shuffled: D's only). The paper mostly links C2 and D"
    )
    angles = 2 * np.pi * np.arange(nodes.COUNT) / nodes.COUNT
    places = dict(zip(nodes.NAMES, np.column_stack([np.sin(angles), np.cos(angles)]), strict=True))
    for zone, axes in _zone_panels(canvas):
        for side, name in zip((1, 3, -1, -3), _LOOKS, strict=True):
            fits = [fit for run in by_zone(results[name]["BESBN"])[zone] for fit in run.fits]
            links = Counter(tuple(sorted(edge)) for fit in fits for edge in nodes.edges(fit.parents))
            axes.plot([], [], color=_LOOKS[name][0], label=name)
            for (first, second), count in sorted(links.items()):
                if "shuffled" in name and "D" not in (first, second):
                    continue
                along = places[second] - places[first]
                aside = 0.025 * side * np.array([-along[1], along[0]]) / np.hypot(*along)
                ends = np.array([places[first], places[second]]) + aside
                axes.plot(*ends.T, color=_LOOKS[name][0], linewidth=2.5 * count / len(fits))
        for name, place in places.items():
            box = {"boxstyle": "round", "facecolor": "#ffe9b0" if name == "D" else "white", "edgecolor": GREY}
            axes.text(*place, name, ha="center", va="center", bbox=box)
        axes.set(xlim=(-1.25, 1.25), ylim=(-1.2, 1.2))
        axes.set_axis_off()


def _chances(canvas: Figure, results: Results) -> None:
    canvas.suptitle("Figure 6: the chances of D that the probability tables give")
    canvas.supylabel("Share of test months")
    edges = np.linspace(0, 0.5, 21)
    for zone, axes in _zone_panels(canvas):
        if span := _PAPER_CHANCES.get(paper.ZONES[zone], (0, 0.2)):
            axes.axvspan(*span, color=GREY, alpha=0.2, linewidth=0, label="where the paper's text puts them")
        for name, (colour, line) in _LOOKS.items():
            chances = np.concatenate([run.probability for run in by_zone(results[name]["BESBN"])[zone]])
            shares = np.histogram(np.minimum(chances, edges[-1]), edges)[0] / len(chances)
            axes.stairs(shares, edges, color=colour, linestyle=line, linewidth=1.4, label=name)


def _molchan(canvas: Figure, results: Results) -> None:
    canvas.suptitle("Figure 7: share of events missed against share of months under alarm. Lower is better")
    lines = [(name, "BESBN", *look) for name, look in _LOOKS.items()]
    lines += [("walk", "ETAS", COLOURS[2], "-"), ("walk", "Poisson", COLOURS[3], "-")]
    for zone, axes in _zone_panels(canvas):
        axes.plot((0, 1), (1, 0), color=GREY, linewidth=0.6)
        for name, model, colour, line in lines:
            curves = filter(None, (run.molchan for run in by_zone(results[name][model])[zone]))
            missed = np.mean([np.interp(_TAU, curve.tau, curve.nu) for curve in curves], axis=0)
            axes.plot(_TAU, missed, color=colour, linestyle=line, label=f"{model}, {name}")
        r_score, _, _, false_alarms = paper.SCORES[zone, 0, :4]
        share = by_zone(results["split"]["BESBN"])[zone][0].plan.outcome.mean()
        point = false_alarms + share * r_score, 1 - r_score - false_alarms
        axes.plot(*point, "k*", markersize=9, clip_on=False, label="paper's alarms")


def _zone_panels(canvas: Figure) -> list[tuple[int, Axes]]:
    panels = canvas.subplots(2, 4, sharex=True, sharey=True).ravel()
    for axes, name in zip(panels, paper.ZONES, strict=True):
        axes.set_title(name)
    return list(enumerate(panels))
