"""Time-dependent models with a command, which run in the sandbox as they are."""

import filecmp
import json
import os
import shlex
import shutil
from pathlib import Path
from typing import Any

import yaml

from testcenter.core.errors import InputError, quote
from testcenter.floatcsep.conda import conda_environment
from testcenter.floatcsep.differences import Differences
from testcenter.floatcsep.model_folders import finish_folder
from testcenter.formats.files import Source
from testcenter.formats.floatcsep.config import Config
from testcenter.formats.floatcsep.models import ModelSpec
from testcenter.formats.floatcsep.yaml_file import read_yaml
from testcenter.formats.models.model_folder import MAX_FOLDER_BYTES
from testcenter.formats.text.json_text import read_json
from testcenter.store.database import FILE_NAME

_DESCRIPTION = "A floatCSEP model, run in the sandbox on each window's own past."
_EITHER = Path(__file__).parent / "template" / "either_call.py"
_PACKAGE_FILES = ("pyproject.toml", "setup.py")
_DATES = {"start_date": "@start@", "end_date": "@end@"}  # the adapter fills these in


def is_hosted(model: ModelSpec) -> bool:
    """Whether the center runs it. A Docker model is run only if pip can install its folder instead."""
    if not (model.time_dependent and model.options["func"]):
        return False
    return model.options["build"].text("") != "docker" or bool(_requirements(model))


def check_apart(model: ModelSpec, center: Path) -> None:
    if model.path.resolve() == center.resolve() or (model.path / FILE_NAME).exists():
        raise InputError("a model's folder cannot be a center too. Name another with -C DIR.", model.path)


def write_hosted(
    folder: Path, config: Config, model: ModelSpec, catalog: Path | None, differences: Differences
) -> None:
    """`catalog` is the file of observed events, which must not get into the model."""
    options = model.options
    name = quote(model.name)
    args_file = Path(options["args_file"].text("args.txt")).name
    input_cat = Path(options["input_cat"].text("catalog.csv")).name
    if not args_file.lower().endswith((".txt", ".json", ".yml", ".yaml")):
        raise options["args_file"].error("the name of args_file must end in .txt, .json, .yml or .yaml.")
    if input_cat in ("", "..", args_file):
        raise options["input_cat"].error("input_cat must name a file of its own.")
    rewritten = [model.path / "input" / file for file in (args_file, input_cat)]
    results = config.folder / config.root["run_dir"].text("results")
    _copy_source(model.path, folder / "source", [*rewritten, model.path / "forecasts", results], catalog)
    place = os.path.relpath(model.path, config.folder)
    place = model.path.resolve().name if place.startswith("..") else place
    command = options["func"].text()
    conda = conda_environment(model)
    requirements = [*_requirements(model), *(conda.pip if conda else ())]
    if options["append_args"].value:
        command += " " + shlex.quote(f"{place}/input/{args_file}")
    elif options["append_args"].value is None:
        command = shlex.join(
            ["python", "-S", "-c", _EITHER.read_text(), command, f"{place}/input/{args_file}"]
        )
    settings = {
        "command": command,
        "place": place,
        "args_file": args_file,
        "input_cat": input_cat,
        "arguments": _arguments(rewritten[0], options["func_kwargs"].mapping()),
        "installed": "./source" in requirements,
    }
    finish_folder(folder, model, settings, _DESCRIPTION, requirements, conda)
    differences.lasting.append(
        f"{name} gets each window's own past, and files in its forecasts folder are not reused. Run in "
        "sequence, floatCSEP gives every window the past of the last one."
    )
    if not model.gridded:
        differences.default.append(
            f"{name}: floatCSEP counts any simulated events outside the window, the magnitudes or the "
            "depths, and loses empty catalogs at the end of a file. The default does neither."
        )
    if (build := options["build"].text("venv")) != "venv" and not conda:
        differences.lasting.append(f"{name} is installed with pip and run by its func, without {build}.")


def _requirements(model: ModelSpec) -> list[str]:
    """What pip installs: the folder if it is a package, and its requirements.txt. A venv takes only one."""
    is_package = any((model.path / name).is_file() for name in _PACKAGE_FILES)
    by_pip_alone = is_package and model.options["build"].text("venv") == "venv"
    listed = model.path / "requirements.txt"
    lines = Source.open(listed).text.split("\n") if listed.is_file() and not by_pip_alone else []
    others = [line for line in map(str.strip, lines) if line not in ("", ".", "-e .") and line[0] != "#"]
    return ["./source", *others] if is_package else others


def _copy_source(source: Path, target: Path, left_out: list[Path], catalog: Path | None) -> None:
    """Leaves out what could reveal the future: results, centers, the catalog and earlier output."""
    barred = {path.resolve() for path in left_out}
    size = 0

    def ignored(parent: str, names: list[str]) -> list[str]:
        nonlocal size
        paths = [Path(parent, name) for name in names]
        skipped = [path for path in paths if path.resolve() in barred or _is_litter(path)]
        for path in (path for path in paths if path not in skipped):
            if path.is_symlink() and not (path.is_file() and path.resolve().is_relative_to(source.resolve())):
                raise InputError("a model holds plain files only, and no link that leads out of it.", path)
            if not (path.is_file() or path.is_dir()) or not os.access(path, os.R_OK):
                raise InputError("this is not a plain file that can be read.", path)
            if catalog is not None and path.is_file() and filecmp.cmp(path, catalog, shallow=False):
                skipped.append(path)
                continue
            size += path.stat().st_size
            if size > MAX_FOLDER_BYTES:
                raise InputError(f"the model is larger than {MAX_FOLDER_BYTES // 2**20:,} MB.", source)
        return [path.name for path in skipped]

    shutil.copytree(source, target, ignore=ignored)


def _is_litter(path: Path) -> bool:
    by_name = path.name in (".git", "__pycache__") or path.name.endswith(".egg-info")
    return by_name or any((path / mark).exists() for mark in ("pyvenv.cfg", FILE_NAME))


def _arguments(template: Path, given: dict[Any, Any]) -> str:
    """The args file as floatCSEP writes it: the template, the dates, and over those `func_kwargs`."""
    ending = template.suffix.lower()
    exists = template.is_file()
    filled_in = {**_DATES, "force": False}
    if ending == ".txt":
        lines = Source.open(template).text.split("\n") if exists else []
        pairs = (line.split("=", 1) for line in lines if "=" in line and not line.lstrip().startswith("#"))
        values = {key.strip(): value.strip() for key, value in pairs} | filled_in | given
        keys = [*_DATES, *sorted(values.keys() - _DATES.keys(), key=str)]
        return "".join(f"{key} = {values[key]}\n" for key in keys)
    if ending == ".json":
        base = (read_json(Source.open(template)) if exists else None) or {}
        if not isinstance(base, dict):
            raise InputError("it must hold a JSON object.", template)
        try:
            return json.dumps(base | filled_in | given, indent=2, default=str)
        except TypeError:
            raise InputError("the keys of func_kwargs must be text.", template) from None
    base = read_yaml(template).mapping() if exists else {}
    return yaml.safe_dump(_merged(base | filled_in, given, levels=3), indent=2)


def _merged(base: Any, over: Any, *, levels: int) -> Any:
    if not (levels and isinstance(base, dict) and isinstance(over, dict)):
        return over
    return base | {key: _merged(base.get(key), value, levels=levels - 1) for key, value in over.items()}
