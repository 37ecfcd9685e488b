"""Writing the ordinary model folder that stands for a floatCSEP model with a command."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from testcenter.core.errors import printable
from testcenter.core.names import MAX_LENGTH
from testcenter.core.packing import unpack
from testcenter.floatcsep.conda import for_older_python
from testcenter.formats.floatcsep.models import ModelSpec
from testcenter.formats.models.conda_file import CondaFile
from testcenter.formats.models.model_folder import MANIFEST

_ADAPTER = Path(__file__).parent / "template" / "adapter.py"
_MARK = " (floatCSEP)"
# floatCSEP sets no limits, so these are wide.
_TIMEOUT_SECONDS, _MEMORY_MB, _OUTPUT_MB = 86_400, 16_384, 16_384


def finish_folder(
    folder: Path,
    model: ModelSpec,
    settings: Mapping[str, Any],
    description: str,
    requirements: Sequence[str] = (),
    conda: CondaFile | None = None,
) -> None:
    """Adds the adapter, its `settings`, and a manifest whose version changes with any of the content."""
    options = model.options
    common = {
        "unit_years": model.unit_years if model.gridded else None,
        "simulations": model.simulations,
        "pattern": model.file_pattern.rsplit("*", 1),
    }
    (folder / "adapter.json").write_text(json.dumps({**common, **settings}, sort_keys=True))
    adapter = _ADAPTER.read_text(encoding="utf-8")
    (folder / _ADAPTER.name).write_text(for_older_python(adapter) if conda else adapter, encoding="utf-8")
    manifest = {
        "name": model.name[: MAX_LENGTH - len(_MARK)] + _MARK,
        "kind": "grid" if model.gridded else "catalogs",
        "command": ["python", _ADAPTER.name],
        "warm": False,
        "description": printable(description),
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
