"""The specs that ship with the product."""

from __future__ import annotations

import re
from pathlib import Path

SCENARIO = "scenario.toml"
_SHEET = re.compile(r"\.[ct]sv(\.gz)?\s*$", re.IGNORECASE)


def bundled_specs() -> dict[str, Path]:
    package = Path(__file__).resolve().parent.parent
    # A wheel holds specs/ inside the package; a checkout holds it beside the package.
    folder = package / "specs" if (package / "specs").is_dir() else package.parent / "specs"
    paths = [*sorted(folder.glob("*")), *sorted(folder.glob("library/*"))]
    return {path.relative_to(folder).as_posix(): path for path in paths if path.is_dir()}


def find_spec(name: str, beside: Path) -> Path | None:
    """A path if there is a spec there, else the bundled spec of that name."""
    path = beside / name
    bundled = bundled_specs().get(name.lower().replace("\\", "/").rstrip("/"))
    try:
        holds_spec = path.is_file() or (path.is_dir() and any(_SHEET.search(file.name) for file in path.iterdir()))
        return path if holds_spec or (path.exists() and not bundled) else bundled
    except (OSError, ValueError):  # a name that the system refuses
        return bundled
