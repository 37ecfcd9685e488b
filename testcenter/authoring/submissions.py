"""Taking in a model from a folder, an archive or a commit of a git repository."""

import csv
import re
import tempfile
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from testcenter.bundled import SUPERSEDED_MODELS
from testcenter.core.errors import InputError, quote
from testcenter.core.model import Model, ModelFolder
from testcenter.core.packing import sha256
from testcenter.formats.compressed.archives import read_archive
from testcenter.formats.models.model_folder import MANIFEST, MAX_FOLDER_BYTES, read_model
from testcenter.rounds.progress import Progress
from testcenter.rounds.workspace import Workspace
from testcenter.sandbox import containers, folders, git, isolation
from testcenter.sandbox.recipes import needs_environment
from testcenter.store import models
from testcenter.store.database import Database

_REMOTE = re.compile(r"[a-z][a-z0-9+]*://|[\w.-]+@[\w.-]+:")


def fetch_model(
    place: str, commit: str | None = None, folder: str | None = None
) -> tuple[ModelFolder, str | None]:
    """The model, and where it came from unless that is a plain folder. `folder` picks one of several."""
    if (
        commit is None
        and not Path(place).exists()
        and (pinned := re.fullmatch(r"(.+)[#@]([0-9a-fA-F]{7,64})", place))
    ):
        place, commit = pinned.groups()
    place = place.removeprefix("git+")
    if commit is None and _REMOTE.match(place):
        raise InputError("name the commit, with --commit HASH or as URL#HASH.", git.without_secrets(place))
    if commit is None and (not Path(place).is_file() or Path(place).name == MANIFEST):
        return read_model(Path(place, folder or "")), None
    with tempfile.TemporaryDirectory(prefix="testcenter-model-") as work:
        if commit is None:
            archive = Path(place)
            origin = Path(place).name
        else:
            archive, commit = git.fetch_commit(place, commit, Path(work))
            origin = f"{git.without_secrets(place)}#{commit}"
        return _unpacked(archive, origin, folder, Path(work, "files")), origin


def _unpacked(archive: Path, called: str, folder: str | None, root: Path) -> ModelFolder:
    with archive.open("rb") as file:
        members = read_archive(file, called, MAX_FOLDER_BYTES)
    homes = [Path(name).parent for name in members if Path(name).name == MANIFEST]
    if folder is not None:
        homes = [home for home in homes if Path(folder) in (home, Path(*home.parts[1:]))]
    homes = [home for home in homes if not any(other in home.parents for other in homes)]
    if not homes:
        raise InputError(f"it holds no {MANIFEST}{f' in {quote(folder)}' if folder else ''}.", called)
    if len(homes) > 1:
        listed = ", ".join(sorted(map(str, homes))[:10])
        raise InputError(f"it holds several models. Choose one with --folder: {listed}.", called)
    model_files = {name: member for name, member in members.items() if Path(name).is_relative_to(homes[0])}
    folders.fill(root, {name: member.content for name, member in model_files.items()})
    for name, member in model_files.items():
        (root / name).chmod(0o755 if member.executable else 0o644)
    try:
        return read_model(root / homes[0])
    except InputError as error:
        raise InputError(
            error.cause, str(error.source).replace(f"{root}/", f"{called}: "), error.line
        ) from None


def add_model(
    database: Database,
    model: ModelFolder,
    origin: str | None,
    *,
    allow_unsandboxed: bool,
    clock: Callable[[], datetime],
    progress: Progress,
) -> Model:
    """Stores a copy under its content hash, with the image or the packages that it runs on pinned."""
    manifest, installed = model.manifest, ""
    # Only the very files of an earlier release may share the name of a bundled model.
    superseded = {row["sha256"]: row for row in csv.DictReader(SUPERSEDED_MODELS.read_text().splitlines())}
    if release := superseded.get(sha256(model.packed)):
        with database.writing() as session:
            models.add_bundled(session, [model], clock(), told_history=release["told_history"] == "true")
    with database.reading() as session:
        if held := models.already_held(session, model):
            return held
    if manifest.image is not None:
        installed = containers.pin(manifest.image)
    elif needs_environment(manifest) or manifest.build:
        workspace = Workspace.of(database, database.folder)
        what = f"The build code of {manifest.name}'s requirements"
        isolation.require(workspace.isolation, what, allow_unsandboxed=allow_unsandboxed)
        builder = workspace.builder(progress.note)
        environment = builder.environment(manifest, model.packed)
        installed = environment.lock if environment else ""
        if manifest.build:
            builder.built(manifest, model.packed, environment)
    with database.writing() as session:
        held = models.already_held(session, model)
        return held or models.add(session, model, clock(), bundled=False, installed=installed, origin=origin)
