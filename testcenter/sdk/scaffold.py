"""A new model's folder."""

import json
from pathlib import Path

from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.names import check_name

_TEMPLATE = Path(__file__).with_name("template")
_LANGUAGES = {"python": _TEMPLATE, **{name: _TEMPLATE / name for name in ("r", "fortran", "awk")}}


def new_model(folder: Path, language: str = "python") -> Path:
    """Writes a working model, named after its folder."""
    name = check_name(folder.resolve().name, "a model")
    if (language := language.lower()) not in _LANGUAGES:
        raise InputError(f"there is no example in {quote(language)}. {suggest(language, _LANGUAGES)}")
    templates = sorted(path for path in _LANGUAGES[language].iterdir() if path.is_file())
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
