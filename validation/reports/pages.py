"""Self-contained HTML pages. Their templates extend base.html."""

from __future__ import annotations

import base64
import hashlib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from adam.phrases import counted
from validation.reports.text import shortened, visible

if TYPE_CHECKING:
    import jinja2


_TEMPLATES = Path(__file__).with_name("templates")


def write_page(template: str | Path, path: Path, /, **values: object) -> None:
    path.write_text(visible(render(template, **values)), encoding="utf-8", newline="\n")


def render(template: str | Path, /, **values: object) -> str:
    """A template is one of ours by name, or another package's by its full path."""
    file = _TEMPLATES / template
    return _environment(file.parent).get_template(file.name).render(values)


def _digest(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


@cache
def _environment(folder: Path) -> jinja2.Environment:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([folder, _TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(thousands="{:,}".format, counted=counted, shortened=shortened, digest=_digest)
    return environment
