"""A new model's folder."""

import json
from pathlib import Path

from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.names import check_name

_TEMPLATE = Path(__file__).with_name("template")
_KINDS = {"grid": _TEMPLATE, "next-event": _TEMPLATE / "next_event"}
_LANGUAGES = {"python": ".", "r": "r", "fortran": "fortran", "awk": "awk"}  # the folder of each, in a kind's


def new_model(folder: Path, language: str = "python", kind: str = "grid") -> Path:
    """Writes a working model, named after its folder."""
    name = check_name(folder.resolve().name, "a model")
    if (language := language.lower()) not in _LANGUAGES:
        raise InputError(f"there is no example in {quote(language)}. {suggest(language, _LANGUAGES)}")
    if kind not in _KINDS:
        raise InputError(f"there is no example of the kind {quote(kind)}. {suggest(kind, _KINDS)}")
    templates = sorted(path for path in (_KINDS[kind] / _LANGUAGES[language]).iterdir() if path.is_file())
    for path in (folder / template.name for template in templates):
        if path.exists():
            raise InputError("it already exists, and is left as it is.", path)
    folder.mkdir(parents=True, exist_ok=True)
    for template in templates:
        text = template.read_text(encoding="utf-8").replace(
            '"my-model"', json.dumps(name, ensure_ascii=False)
        )
        (folder / template.name).write_bytes(text.encode())
    return folder
