"""Self-contained HTML pages. Their templates extend base.html."""

from __future__ import annotations

import base64
import hashlib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from validation.reports.text import shortened, visible

if TYPE_CHECKING:
    import jinja2


def write_page(template: str, path: Path, /, **values: object) -> None:
    page = _environment().get_template(template).render(values)
    path.write_text(visible(page), encoding="utf-8", newline="\n")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _digest(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


@cache
def _environment() -> jinja2.Environment:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(thousands="{:,}".format, counted=counted, shortened=shortened, digest=_digest)
    return environment
