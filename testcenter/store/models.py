"""The model versions that a center holds."""

import json
from datetime import datetime
from typing import Any

from packaging.version import Version

from testcenter.bundled import SUPERSEDED_MODELS
from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.model import Manifest, Model, ModelFolder
from testcenter.core.packing import canonical_json, sha256
from testcenter.store import blobs, signatures
from testcenter.store.database import Session


def all_models(session: Session) -> list[Model]:
    """In the order in which they were added."""
    return [from_row(row) for row in session.rows("SELECT * FROM model_versions ORDER BY position")]


def from_row(row: dict[str, Any]) -> Model:
    manifest = Manifest.from_dict(json.loads(row["manifest"]))
    return Model(manifest, row["sha256"], row["bundled"], row["told_history"])


def find(session: Session, wanted: str) -> Model:
    """By `name`, for the version added last, or by `name@version`. Of a bundled model, the highest counts."""
    models = sorted(
        all_models(session), key=lambda model: Version(model.manifest.version if model.bundled else "0")
    )
    by_label = {f"{model.manifest.name}@{model.manifest.version}": model for model in models}
    by_name = {model.manifest.name: model for model in models}
    named = (model for model in reversed(models) if model.manifest.is_named(wanted))
    if model := by_name.get(wanted) or by_label.get(wanted) or next(named, None):
        return model
    hint = suggest(wanted, by_label if "@" in wanted else by_name)
    remedy = "`testcenter model add PATH` adds one."
    name = wanted.partition("@")[0]
    if name in by_name and by_name[name].bundled:
        remedy = (
            f"`testcenter model add URL#COMMIT --folder models/{name}` fetches an earlier version, where URL "
            f"is testcenter's repository. {SUPERSEDED_MODELS} gives the commit of each."
        )
    raise InputError(f"there is no model {quote(wanted)}. {hint} {remedy}")


def already_held(session: Session, folder: ModelFolder) -> Model | None:
    """The stored copy of this very content. Raises if its name and version mean other content."""
    name = folder.manifest.name
    version = folder.manifest.version
    models = all_models(session)
    content = sha256(folder.packed)
    if same := next((model for model in models if model.sha256 == content), None):
        return same
    for model in (model for model in models if model.manifest.name == name):
        if model.bundled:
            raise InputError(f'"{name}" is the name of a bundled model. Choose another in model.toml.')
        if model.manifest.version == version:
            raise InputError(f"the center holds {model} with other content. Raise the version in model.toml.")
    return None


def add(
    session: Session,
    folder: ModelFolder,
    when: datetime,
    *,
    bundled: bool,
    installed: str = "",
    origin: str | None = None,
    told_history: bool = True,
) -> Model:
    """`installed` pins what it runs on: its packages' versions, or its image's id."""
    signatures.signer(session)
    blob = blobs.Blob.of(folder.packed)
    blobs.put(session, [blob])
    row = {
        "sha256": blob.sha256,
        "position": session.value("SELECT count(*) FROM model_versions"),
        "name": folder.manifest.name,
        "version": folder.manifest.version,
        "manifest": canonical_json(folder.manifest.to_dict()),
        "bundled": bundled,
        "installed": installed,
        "added_at": when,
        "told_history": told_history,
    }
    session.insert("model_versions", [row])
    signatures.sign(session, "model", blob.sha256)
    if origin is not None:
        session.insert("model_origins", [{"sha256": blob.sha256, "origin": origin}])
    return from_row(row)


def add_bundled(
    session: Session, folders: list[ModelFolder], when: datetime, *, told_history: bool = True
) -> None:
    """Adds this release's bundled models beside earlier ones. A name that a user took first stays theirs."""
    models = all_models(session)
    held = {model.sha256 for model in models}
    taken = {model.manifest.name for model in models if not model.bundled}
    for folder in folders:
        if sha256(folder.packed) not in held and folder.manifest.name not in taken:
            add(session, folder, when, bundled=True, told_history=told_history)


def installed(session: Session, model: Model) -> str:
    """The package versions that its environment was first built with, or the id of its image."""
    return str(session.value("SELECT installed FROM model_versions WHERE sha256 = ?", model.sha256))
