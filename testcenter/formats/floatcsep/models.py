"""The models of a floatCSEP experiment, as `models.yml` lists them."""

import os
from dataclasses import dataclass
from pathlib import Path

from testcenter.core.errors import quote
from testcenter.core.forecast import MAX_SIMULATIONS
from testcenter.core.names import check_name
from testcenter.formats.floatcsep.yaml_file import Node

KEYS = (
    *("path", "class", "forecast_type", "forecast_unit", "flavours", "zenodo_id", "giturl", "repo_hash"),
    *("force_stage", "func", "func_kwargs", "args_file", "input_cat", "fmt", "prefix", "build"),
    *("force_build", "authors", "doi", "lazy_load", "store_db", "n_sims"),
    *("append_args", "timeout_seconds", "memory_mb"),
    *("use_db", "model_class"),  # of floatCSEP 0.1
)
_CLASSES = {"ti": False, "time_independent": False, "td": True, "time_dependent": True}


@dataclass(frozen=True)
class ModelSpec:
    """`path` is one file for all windows, or if the model is `time_dependent` its folder.

    A gridded file's rates cover `unit_years`; None means the window that the file is named for.
    """

    name: str
    path: Path
    time_dependent: bool
    gridded: bool
    unit_years: float | None
    simulations: int | None
    options: Node

    @property
    def file_pattern(self) -> str:
        """The name of a time-dependent forecast, with * for the window's label."""
        return f"{self.options['prefix'].text(self.name)}_*.{self.options['fmt'].text('csv').lstrip('.')}"

    def forecast_file(self, label: str) -> Path:
        return self.path / "forecasts" / label.join(self.file_pattern.rsplit("*", 1))


def read_models(node: Node, folder: Path) -> list[ModelSpec]:
    """A model with `flavours` becomes one model for each, named `name@flavour`."""
    models: dict[str, ModelSpec] = {}
    for name, options in node.named():
        flavours = options["flavours"]
        path = folder / options["path"].text("" if flavours else None)
        paths = {f"{name}@{label}": path / flavours[label].text() for label in flavours.mapping()}
        for full_name, model_path in (paths or {name: path}).items():
            with options.blamed():
                check_name(full_name, "a model")
            if full_name in models:
                raise options.error(f"two models are named {quote(full_name)}.")
            models[full_name] = _model(full_name, Path(os.path.normpath(model_path)), options)
    if not models:
        raise node.error("the experiment has no models.")
    return list(models.values())


def _model(name: str, path: Path, options: Node) -> ModelSpec:
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        raise options["path"].error(f"there is nothing at {path}.{_how_to_fetch(options)}")
    dependent = _CLASSES[options["class"].choice(_CLASSES, "td" if path.is_dir() else "ti")]
    if dependent != path.is_dir():
        wanted = "time-dependent model is a folder" if dependent else "time-independent model is one file"
        raise options["path"].error(f"a {wanted}, which {path} is not.")
    kind = options["forecast_type"].choice(("gridded", "catalog"), "catalog" if dependent else "gridded")
    if kind == "catalog" and not dependent:
        raise options["forecast_type"].error("simulated catalogs are for one window: make it a td folder.")
    unit = options["forecast_unit"]
    years = None if dependent and unit.value == "window" else unit.number(1.0)
    if years is not None and years <= 0:
        raise unit.error("forecast_unit is the years that the rates cover, so it must be above 0.")
    stated = options["n_sims"] or options["func_kwargs"]["n_sims"]
    count = stated.count(MAX_SIMULATIONS) if stated and kind == "catalog" else None
    return ModelSpec(name, path, dependent, kind == "gridded", years, count, options)


def _how_to_fetch(options: Node) -> str:
    if source := options["giturl"] or options["zenodo_id"]:
        where = source.text() if options["giturl"] else f"Zenodo record {source.text()}"
        return f" Models are not downloaded: put it there from {where}, as `floatcsep stage` does."
    return ""
