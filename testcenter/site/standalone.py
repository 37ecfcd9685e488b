"""A report in one file, to open or to send: its styles and figures are inside it, and it needs no network."""

import base64
import re
import tempfile
from pathlib import Path
from typing import Any

from markupsafe import Markup

from testcenter import __version__
from testcenter.formats.files import replacing
from testcenter.site import templates


def write_standalone(path: Path, template: str, **values: Any) -> None:
    """Renders a template that extends `standalone.html`. Its macro `picture` shows the text of an SVG."""
    with tempfile.TemporaryDirectory(prefix="testcenter-") as folder:
        empty = Path(folder)  # no center's templates take the place of the bundled ones
        environment = templates.environment(empty, empty, {"version": __version__})
        environment.filters["svg_address"] = _svg_address
        style = re.sub(r"@font-face\s*{.*?}", "", environment.get_template("style.css").render())
        page = environment.get_template(template).render(style=Markup(style), **values)
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))


def _svg_address(svg: str) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode(errors='replace')).decode()}#themed"
