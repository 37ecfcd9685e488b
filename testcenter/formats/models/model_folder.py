"""A model's folder: its `model.toml`, and the files that make up a version."""

import ast
import os
import re
import stat
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from testcenter.core.errors import InputError, quote
from testcenter.core.forecast import MAX_SIMULATIONS
from testcenter.core.model import FitStep, Kind, Limits, Manifest, ModelFolder
from testcenter.core.options import Option, OptionType, is_declaration
from testcenter.core.packing import pack
from testcenter.formats.files import Source
from testcenter.formats.models.conda_file import CHANNEL, CONDA_SPEC, CondaFile, read_conda_file
from testcenter.formats.text.toml_file import Section, TomlFile

MANIFEST = "model.toml"
MAX_FOLDER_BYTES = 1024 * 2**20
_NOT_COPIED = {
    ".git",
    ".hg",
    ".venv",
    "__pycache__",
    ".DS_Store",
    ".mypy_cache",
    ".pytest_cache",
    ".ruff_cache",
}
_Command = Annotated[list[Annotated[str, Field(pattern=r"^[^\x00]*$")]], Field(min_length=1)]
_Texts = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


def _python(value: Any) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"[23]\.\d{1,2}(\.\d{1,3})?", value):
        raise ValueError('it should be a version in quotes, like "3.12"')
    return value


def _shell_line(value: Any) -> Any:
    return ["sh", "-ec", value] if isinstance(value, str) else value


class _Fit(Section):
    command: _Command | None = None
    every: int | str = "1000 years"  # that is, once
    warm_start: bool = False
    sooner: bool = False


class _Option(Section):
    default: Any
    type: OptionType | None = None
    min: float | None = None
    max: float | None = None
    above: float | None = None
    below: float | None = None
    choices: Annotated[list[Any], Field(min_length=1)] | None = None
    help: str = ""


class _File(Section):
    name: str
    version: str
    kind: Kind
    command: _Command
    description: str = ""
    authors: _Texts = Field(default_factory=list)
    citation: str = ""
    requirements: list[str] | str = Field(default_factory=list)
    python: Annotated[str | None, BeforeValidator(_python)] = None
    conda: list[str] | str = Field(default_factory=list)
    channels: list[Annotated[str, Field(pattern=CHANNEL)]] = Field(default_factory=list)
    build: Annotated[_Command | None, BeforeValidator(_shell_line)] = None
    data: _Texts = Field(default_factory=list)
    image: Annotated[str, Field(pattern=r"^\w[\w./:@-]*$", max_length=300)] | None = None
    timeout_seconds: float = Field(Limits.timeout_seconds, gt=0, le=1e7)
    memory_mb: int = Field(Limits.memory_mb, ge=16, le=2**24)
    max_processes: int = Field(Limits.max_processes, ge=1, le=4096)
    max_output_mb: int = Field(Limits.max_output_mb, ge=1, le=2**16)
    reads_forecasts: bool = False
    reads_small_events: bool = False
    next_event: bool = False
    warm: bool | None = None
    input_format: Literal["csv", "parquet"] = "csv"
    b_value: float = Field(1.0, gt=0, le=5)
    simulations: int | None = Field(None, ge=1, le=MAX_SIMULATIONS)
    options: dict[str, Any] | None = None
    fit: _Fit | None = None


def read_model(folder: Path) -> ModelFolder:
    if folder.name == MANIFEST and folder.is_file():
        folder = folder.parent
    if not (folder / MANIFEST).is_file():
        raise InputError(f"this is not a model folder: it has no {MANIFEST}. `model new` makes one.", folder)
    toml = TomlFile(folder / MANIFEST)
    file = toml.parse(_File)
    for key in ("requirements", "python", "conda", "build") if file.image else ():
        if getattr(file, key):
            cause = "a model that names an image runs on what the image holds. Install them there."
            raise toml.error(cause, key)
    files, executable = _read_files(folder)
    with toml.at("fit", "every"):
        fit = None
        if step := file.fit:
            fit = FitStep(tuple(step.command or file.command), step.every, step.warm_start, step.sooner)
    commands = [file.command, *([list(fit.command)] if fit else [])]
    with toml.at("command"):
        scripts = [_script(command, files) for command in commands]
    with toml.at("requirements"):
        requirements = _requirements(file.requirements, files)
    with toml.at("conda"):
        conda = _conda(file.conda, files, folder)
    declared = {
        name: Option(**toml.parse(_Option, "options", name).model_dump())
        for name, value in (file.options or {}).items()
        if is_declaration(value)
    }
    defaults = {name: option.default for name, option in declared.items()}
    with toml.at("name"):
        manifest = Manifest(
            **file.model_dump(include={"name", "version", "kind", "description", "citation", "image"}),
            **file.model_dump(include={"input_format", "b_value", "simulations", "next_event"}),
            reads_forecasts=file.reads_forecasts or file.reads_small_events,
            reads_small_events=file.reads_small_events,
            options=file.options and file.options | defaults,
            declared=declared,
            command=tuple(file.command),
            authors=tuple(file.authors),
            requirements=(*requirements, *conda.pip),
            python=file.python,
            conda=conda.packages,
            channels=(*file.channels, *conda.channels),
            build=tuple(file.build or ()),
            data=tuple(file.data),
            limits=Limits(file.timeout_seconds, file.memory_mb, file.max_processes, file.max_output_mb),
            fit=fit,
            uses_sdk=any(_imports_sdk(data) for name, data in files.items() if name.endswith(".py")),
            warm=not file.image and (all(map(_calls_sdk_run, scripts)) if file.warm is None else file.warm),
        )
    if manifest.uses_sdk and file.python and tuple(map(int, file.python.split(".")[:2])) < (3, 11):
        cause = "the SDK needs Python 3.11 or later. On an older one, read the input files."
        raise toml.error(cause, "python")
    with toml.at("options"):
        manifest.with_defaults({})
    return ModelFolder(manifest, pack(files, {"executable": executable}))


def _read_files(folder: Path) -> tuple[dict[str, bytes], list[str]]:
    """A link to a file of the model is copied as that file. Any other link would copy what is not its own."""
    files = {}
    executable = []
    size = 0
    for parent, folders, names in os.walk(folder):
        folders[:] = [
            name
            for name in folders
            if name not in _NOT_COPIED and not Path(parent, name, "pyvenv.cfg").exists()
        ]
        links = [name for name in folders if Path(parent, name).is_symlink()]
        for path in (Path(parent, name) for name in (*names, *links) if name not in _NOT_COPIED):
            if not path.is_file() or not path.resolve().is_relative_to(folder.resolve()):
                raise InputError("a model holds plain files only, and no link that leads out of it.", path)
            if path.name == "testcenter.duckdb":
                raise InputError("a model's folder cannot hold a center, which knows the future.", path)
            size += path.stat().st_size
            if size > MAX_FOLDER_BYTES:
                raise InputError(f"the model is larger than {MAX_FOLDER_BYTES // 2**20:,} MB.", folder)
            name = path.relative_to(folder).as_posix()
            try:
                files[name] = path.read_bytes()
            except OSError as error:
                raise InputError(f"cannot read it: {error.strerror}.", path) from None
            if path.stat().st_mode & stat.S_IXUSR:
                executable.append(name)
    return files, sorted(executable)


def _script(command: list[str], files: dict[str, bytes]) -> bytes:
    """The Python script that the command runs, or nothing if it runs something else."""
    if command[0] not in ("python", "python3") or len(command) < 2 or not command[1].endswith(".py"):
        return b""
    name = os.path.normpath(command[1])
    if name not in files:
        raise InputError(f"the command runs {quote(command[1])}, which is not in the model's folder.")
    return files[name]


def _requirements(given: list[str] | str, files: dict[str, bytes]) -> tuple[str, ...]:
    """The lines of a pip requirements file."""
    if isinstance(given, str):
        if given not in files:
            raise InputError(
                f"requirements is a list, or a file of the model; there is no file {quote(given)}."
            )
        given = Source(given, files[given]).exact_text.splitlines()
    return tuple(line.strip() for line in given if line.strip() and not line.strip().startswith("#"))


def _conda(given: list[str] | str, files: dict[str, bytes], folder: Path) -> CondaFile:
    if isinstance(given, str):
        if given not in files:
            raise InputError(f"conda is a list, or a file of the model; there is no file {quote(given)}.")
        return read_conda_file(folder / given)
    for spec in given:
        if not CONDA_SPEC.fullmatch(spec):
            raise InputError(f'{quote(spec)} is no conda package. Write it like "r-base" or "gdal>=3.8".')
    return CondaFile(tuple(given))


def _nodes(code: bytes) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(code)))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return []  # running it will say what is wrong


def _imports_sdk(code: bytes) -> bool:
    modules = []
    for node in _nodes(code) if b"testcenter" in code else ():
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            modules.append(node.module or "")
    return any(module.split(".")[0] == "testcenter" for module in modules)


def _calls_sdk_run(code: bytes) -> bool:
    called = {ast.unparse(node.func) for node in _nodes(code) if isinstance(node, ast.Call)}
    return _imports_sdk(code) and bool(called & {"sdk.run", "testcenter.sdk.run", "run"})
