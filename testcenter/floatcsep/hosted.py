"""Time-dependent models with a command, which run in the sandbox as they are."""

import filecmp
import hashlib
import json
import os
import shlex
import shutil
from pathlib import Path
from typing import Any

import yaml

from testcenter.core.errors import InputError, printable, quote
from testcenter.core.names import MAX_LENGTH
from testcenter.core.packing import unpack
from testcenter.floatcsep.conda import conda_environment, for_older_python
from testcenter.floatcsep.differences import Differences
from testcenter.formats.files import Source
from testcenter.formats.floatcsep.config import Config
from testcenter.formats.floatcsep.models import ModelSpec
from testcenter.formats.floatcsep.yaml_file import read_yaml
from testcenter.formats.models.conda_file import CondaFile
from testcenter.formats.models.model_folder import MANIFEST, MAX_FOLDER_BYTES
from testcenter.formats.text.json_text import read_json
from testcenter.store.database import FILE_NAME

_DESCRIPTION = "A floatCSEP model, run in the sandbox on each window's own past."
_ADAPTER = Path(__file__).parent / "template" / "adapter.py"
_MARK = " (floatCSEP)"
# floatCSEP sets no limits, so these are wide.
_TIMEOUT_SECONDS, _MEMORY_MB, _OUTPUT_MB = 86_400, 16_384, 16_384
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
        "unit_years": model.unit_years if model.gridded else None,
        "simulations": model.simulations,
        "pattern": model.file_pattern.rsplit("*", 1),
    }
    (folder / "adapter.json").write_text(json.dumps(settings, sort_keys=True))
    _finish_folder(folder, model, requirements, conda)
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


def _finish_folder(folder: Path, model: ModelSpec, requirements: list[str], conda: CondaFile | None) -> None:
    """Adds the adapter, and a manifest whose version changes with any of the content."""
    options = model.options
    adapter = _ADAPTER.read_text(encoding="utf-8")
    (folder / _ADAPTER.name).write_text(for_older_python(adapter) if conda else adapter, encoding="utf-8")
    manifest = {
        "name": model.name[: MAX_LENGTH - len(_MARK)] + _MARK,
        "kind": "grid" if model.gridded else "catalogs",
        "command": ["python", _ADAPTER.name],
        "warm": False,
        "description": _DESCRIPTION,
        **credit(model),
        "requirements": [printable(line) for line in requirements],
        "timeout_seconds": options["timeout_seconds"].count(10**7, default=_TIMEOUT_SECONDS),
        "memory_mb": options["memory_mb"].count(2**24, least=16, default=_MEMORY_MB),
        "max_output_mb": _OUTPUT_MB,
        **({"conda": list(conda.packages), "channels": list(conda.channels)} if conda else {}),
    }
    text = "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in manifest.items())
    content = hashlib.sha256(text.encode())
    for path in sorted(filter(Path.is_file, folder.rglob("*"))):
        content.update(repr((path.relative_to(folder).as_posix(), path.stat().st_mode & 0o100)).encode())
        with path.open("rb") as file:
            content.update(hashlib.file_digest(file, "sha256").hexdigest().encode())
    (folder / MANIFEST).write_text(f'{text}version = "{content.hexdigest()[:12]}"\n', encoding="utf-8")


def credit(model: ModelSpec) -> dict[str, Any]:
    """The `authors` and `citation` of its manifest."""
    authors = model.options["authors"]
    names = authors.items() if isinstance(authors.value, list) else filter(None, [authors])
    return {
        "authors": [printable(name.text()) for name in names],
        "citation": printable(model.options["doi"].text("")),
    }


def authors_files(packed: bytes) -> dict[str, bytes]:
    """The files of a stored model except the adapter and manifest, which a new release may rewrite."""
    return {
        name: content for name, content in unpack(packed)[0].items() if name not in (_ADAPTER.name, MANIFEST)
    }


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
