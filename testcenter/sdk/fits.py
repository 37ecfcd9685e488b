"""A fit as files: each array in NumPy's format, and the rest in one JSON file."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np


def save(fitted: Mapping[str, Any] | None, folder: Path) -> None:
    if not isinstance(fitted, Mapping):
        raise TypeError(f"fit must return a dict of arrays and JSON values, not {type(fitted).__name__}")
    arrays = sorted(name for name, value in fitted.items() if isinstance(value, np.ndarray))
    for number, name in enumerate(arrays):
        np.save(folder / f"{number}.npy", fitted[name], allow_pickle=False)
    values = {name: value for name, value in fitted.items() if name not in arrays}
    (folder / "fit.json").write_text(json.dumps({"arrays": arrays, "values": values}, default=_to_list))


def load(folder: Path) -> dict[str, Any]:
    if not (folder / "fit.json").exists():
        return {}
    index = json.loads((folder / "fit.json").read_bytes())
    arrays = {name: np.load(folder / f"{number}.npy") for number, name in enumerate(index["arrays"])}
    return {**index["values"], **arrays}


def strict_json(value: Any) -> str:
    """JSON in which a number that is not finite is null."""
    return json.dumps(json.loads(json.dumps(value, default=_to_list), parse_constant=lambda word: None))


def _to_list(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(
            f"a {type(value).__name__} is neither an array nor a JSON value. A fit can write it to the file "
            "job.keep(NAME), and a forecast read it from job.kept(NAME)."
        )
    return value.tolist()
