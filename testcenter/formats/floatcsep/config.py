"""A floatCSEP `config.yml`, with the files of models and tests that it names."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from testcenter.core.errors import InputError
from testcenter.core.grid import Grid
from testcenter.core.names import check_name
from testcenter.core.target import Target
from testcenter.formats.floatcsep import evaluations, models, windows
from testcenter.formats.floatcsep.region import read_region
from testcenter.formats.floatcsep.yaml_file import Node, read_yaml

_REGION_KEYS = ("region", "mag_min", "mag_max", "mag_bin", "magnitudes", "depth_min", "depth_max")
_KEYS = (
    *("name", "path", "time_config", "region_config", "catalog", "models", "model_config", "order"),
    *("tests", "test_config", "run_dir", "timestamp", "run_mode", "stage_dir", "seed", "force_rerun"),
    *("logging", "postprocess", "default_test_kwargs", "report_hook", "concurrent_tasks", "config_file"),
    *("doi", "authors", "journal", "manuscript_doi", "catalog_doi", "last_run", "floatcsep_version"),
    *("pycsep_version", "exp_time", "LICENSE", *windows.KEYS, *_REGION_KEYS),
    *("rundir", "postproc_config", "task_graph", "original_config", "original_rundir"),  # of floatCSEP 0.1
)


@dataclass(frozen=True)
class Config:
    """`target` holds the magnitude bins and the greatest depth. Paths are relative to `folder`."""

    root: Node
    folder: Path
    name: str
    asked_windows: Sequence[windows.Window]
    floatcsep_windows: Sequence[windows.Window]
    region: Grid | None
    target: Target
    mag_min: float
    mag_max: float
    depth_min: float
    models: Sequence[models.ModelSpec]
    evaluations: Sequence[evaluations.Evaluation]
    notes: Sequence[str]


def read_config(path: Path) -> Config:
    root = read_yaml(path / "config.yml" if path.is_dir() else path)
    if not isinstance(root.value, dict):
        raise InputError("this is no floatCSEP experiment: it has no `key: value` lines.", root.path)
    folder, name = root.path.parent / root["path"].text(""), root["name"].text("floatingExp")
    with root["name"].blamed():
        check_name(name, "an experiment")
    notes = [
        *root.strays(_KEYS),
        *root["time_config"].strays((*windows.KEYS, "timewindows")),  # which floatCSEP 0.1 only writes
        *root["region_config"].strays((*_REGION_KEYS, "path", "depths")),
    ]
    try:
        time = {key: root[key] or root["time_config"][key] for key in windows.KEYS}
        place = {key: root[key] or root["region_config"][key] for key in _REGION_KEYS}
        asked, target = windows.asked_windows(time), _target(place)
        listed = _inline_or_file(root["models"] or root["model_config"], folder)
        model_list = models.read_models(listed, folder if listed.path == root.path else listed.path.parent)
        if root["order"].value:
            order = (item.count(len(model_list) - 1, least=0) for item in root["order"].items())
            model_list = [model_list[position] for position in dict.fromkeys(order)]
        tested = _inline_or_file(root["tests"] or root["test_config"], folder)
        tests = evaluations.read_evaluations(tested, [model.name for model in model_list])
    except InputError as error:  # a misspelt key shows as a missing one, and the misspelling is the news
        raise InputError("\n".join([error.cause, *notes]), error.source, error.line) from None
    for _, options in listed.named():
        notes += options.strays(models.KEYS)
    for _, options in tested.named():
        notes += options.strays(evaluations.KEYS) + options["func_kwargs"].strays(evaluations.FUNCTION_KEYS)
    if code := next(evaluations.plot_code(tested), None):
        notes.append(str(code.error("the code of plots is not run; the site takes their place.")))
    for script in (root["postprocess"][key] for key in ("plot_custom", "report")):
        if isinstance(script.value, str) or (script.place[-1] == "plot_custom" and script):
            notes.append(str(script.error("this script is not run; the site takes the report's place.")))
    return Config(
        root=root,
        folder=folder,
        name=name,
        asked_windows=asked,
        floatcsep_windows=windows.floatcsep_windows(time),
        region=read_region(place["region"], folder) if place["region"] else None,
        target=target,
        mag_min=place["mag_min"].number(target.min_magnitude),
        mag_max=place["mag_max"].number(target.max_magnitude),
        depth_min=place["depth_min"].number(0.0),
        models=model_list,
        evaluations=tests,
        notes=notes,
    )


def _inline_or_file(node: Node, folder: Path) -> Node:
    return read_yaml(folder / node.text()) if isinstance(node.value, str) else node


def _target(keys: dict[str, Node]) -> Target:
    depth = keys["depth_max"].number() if keys["depth_max"] else None
    if depth is not None and depth <= max(0.0, keys["depth_min"].number(0.0)):
        raise keys["depth_max"].error("depth_max must be above both depth_min and 0.")
    if edges := [item.number() for item in keys["magnitudes"].items()]:
        low, high, steps = edges[0], edges[-1], np.diff(edges)
        if len(steps) and np.ptp(steps) > 1e-6:
            raise keys["magnitudes"].error("the magnitudes must rise in equal steps.")
        step = round(float(steps[0]), 10) if len(steps) else Target.magnitude_step
    else:
        low, high, step = (keys[key].number() for key in ("mag_min", "mag_max", "mag_bin"))
    with (keys["magnitudes"] or keys["mag_min"]).blamed():
        return Target(low, step, high, depth)
