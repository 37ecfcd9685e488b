"""The paper's two plots, for renewal_paper.py."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from testcenter.core.arrays import Floats

_COLOURS = ("#999999", "#E69F00", "#0072B2", "#009E73", "#CC79A7")


def plot_retrospective(path: Path, names: Sequence[str], ranges: Mapping[str, Floats]) -> None:
    """`ranges` has, by likelihood and fault, the 2.5, 50 and 97.5% points of the forecast less the truth."""
    figure, panels = _panels(names, list(ranges))
    for axes, (likelihood, points) in zip(panels, ranges.items(), strict=True):
        low, middle, high = points.T
        inside = (low <= 0) & (high >= 0)
        rows = np.arange(len(names))
        for label, colour, selected in (
            ("holds the truth", "#0072B2", inside),
            ("misses it", "#D55E00", ~inside),
        ):
            axes.hlines(rows[selected], low[selected], high[selected], colour, label=f"95% interval {label}")
            axes.plot(middle[selected], rows[selected], "o", color=colour, markersize=2.5)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_xscale("symlog", linthresh=1)
        ticks = [-10, -1, 0, 1, 10]
        axes.set_xticks(ticks, map(str, ticks))
        axes.set(title=f"{likelihood}: {inside.sum()} of {len(names)} covered", xlim=(-40, 40))
    figure.supxlabel("Forecast less true date of the last rupture, in mean earlier intervals", fontsize=9)
    _save(figure, path)


def plot_weights(
    path: Path, names: Sequence[str], laws: Sequence[str], weights: Mapping[str, Floats]
) -> None:
    """`weights` is by source, fault and law."""
    figure, panels = _panels(names, list(weights))
    for axes, table in zip(panels, weights.values(), strict=True):
        for law, colour, share, reached in zip(laws, _COLOURS, table.T, table.cumsum(axis=1).T, strict=True):
            axes.barh(np.arange(len(names)), share, left=reached - share, color=colour, label=law)
        axes.set(xlim=(0, 1), xticks=[0, 0.5, 1], xticklabels=["0", "0.5", "1"])
    figure.supxlabel("WAIC weight", fontsize=9)
    _save(figure, path)


def _panels(names: Sequence[str], titles: Sequence[str]) -> tuple[Figure, Sequence[plt.Axes]]:
    size = 9, 1.5 + 0.125 * len(names)
    figure, panels = plt.subplots(1, len(titles), sharey=True, figsize=size, layout="constrained")
    panels[0].set_yticks(range(len(names)), names, fontsize=7)
    panels[0].set_ylim(len(names), -1)
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title)
    return figure, panels


def _save(figure: Figure, path: Path) -> None:
    """As a PNG of few colours, which is a third of the size."""
    from PIL import Image

    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.canvas.draw()
    Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB").quantize(64).save(
        path, optimize=True
    )
    plt.close(figure)
