"""What every model is told, whatever the question, and how it explains itself."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from testcenter.sdk import fits

HOW_TO_RUN = (
    "A center runs this model. To try it: testcenter model check FOLDER\n"
    "To run it by hand, add the folder that `testcenter model try --save-input DIR` wrote."
)
_KEPT = "kept"


class BaseJob:
    def __init__(self, folder: str | os.PathLike[str] | None = None) -> None:
        if folder is None and "TESTCENTER_INPUT" not in os.environ:
            raise SystemExit(HOW_TO_RUN)
        self.folder = Path(folder or os.environ["TESTCENTER_INPUT"])
        self._job = job = json.loads((self.folder / "job.json").read_bytes())
        self.step: str = job["step"]
        self.kind: str = job["kind"]
        self.seed: int = job["seed"]
        self.options: dict[str, Any] = job["options"]
        self.explanation: dict[str, list[Any]] = {}

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @cached_property
    def fitted(self) -> dict[str, Any]:
        """What `fit` returned. In a fit with `warm_start` it is the previous fit; empty if there is none."""
        return fits.load(self.folder / "fit")

    @property
    def output(self) -> Path:
        """Where the answer goes. By hand, that is the folder `output` in the input."""
        return Path(os.environ.get("TESTCENTER_OUTPUT") or self.folder / "output")

    def keep(self, name: str) -> Path:
        """In a fit: where to write a file, such as a trained estimator, that the forecasts will need."""
        path = self.output / _KEPT / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def kept(self, name: str) -> Path:
        """Where to read the file that the fit wrote to `keep(name)`."""
        return self.folder / "fit" / _KEPT / name

    def explain_note(self, text: str) -> None:
        """Adds a sentence to the entrant's scorecard."""
        self.explanation.setdefault("notes", []).append(text)

    def explain_table(self, title: str, columns: Mapping[str, Iterable[Any]]) -> None:
        """Adds a table, given column by column, to the entrant's scorecard."""
        rows = list(zip(*columns.values(), strict=True))
        self.explanation.setdefault("tables", []).append(
            {"title": title, "columns": list(columns), "rows": rows}
        )

    def explain_curves(
        self,
        title: str,
        x: ArrayLike,
        series: Mapping[str, ArrayLike],
        *,
        x_label: str = "",
        y_label: str = "",
    ) -> None:
        """Adds a figure with a line for each of `series`."""
        lines = {name: np.asarray(values) for name, values in series.items()}
        curve = {"title": title, "x": np.asarray(x), "series": lines, "x_label": x_label, "y_label": y_label}
        self.explanation.setdefault("curves", []).append(curve)

    def explain_graph(self, title: str, nodes: Sequence[str], edges: Sequence[tuple[str, str]]) -> None:
        """Adds a drawing of a directed graph."""
        graph = {"title": title, "nodes": list(nodes), "edges": list(edges)}
        self.explanation.setdefault("graphs", []).append(graph)
