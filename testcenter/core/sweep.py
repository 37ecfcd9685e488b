"""Entering every combination of several values for a model's options."""

import json
import math
from dataclasses import replace
from itertools import product
from typing import Any

from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Entry
from testcenter.core.model import Manifest

MAX_VARIANTS = 256


def variants(entry: Entry, manifest: Manifest) -> list[Entry]:
    """A list is swept if it is nested deeper than the model's default. With no default it is one value.

    Each variant is named for its values, like `etas-mc=2.5`.
    """
    defaults = manifest.options or {}
    replace(manifest, declared={}).with_defaults(entry.options)
    swept = {
        key: values
        for key, values in entry.options.items()
        if key in defaults and _is_swept(values, defaults[key])
    }
    for key, values in swept.items():
        if not values or len(set(map(_label, values))) < len(values):
            raise InputError(f"the values to try for {quote(key)} must be one or more, and must differ.")
    if (count := math.prod(map(len, swept.values()))) > MAX_VARIANTS:
        raise InputError(f"that sweep has {count:,} variants; the limit is {MAX_VARIANTS}.")
    entries = []
    for combination in product(*swept.values()):
        chosen = dict(zip(swept, combination, strict=True))
        ending = "".join(f"-{key}={_label(value)}" for key, value in chosen.items() if len(swept[key]) > 1)
        name = manifest.name if entry.name is None else entry.name
        entries.append(Entry(entry.model, name + ending, {**entry.options, **chosen}))
    return entries


def _is_swept(value: Any, default: Any) -> bool:
    return default != [] and _depth(value) > _depth(default)


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0


def _label(value: Any) -> str:
    if isinstance(value, list):
        return "+".join(map(_label, value))
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
