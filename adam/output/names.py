"""The names that a file of ours may have, on any system."""

from __future__ import annotations

import re
from pathlib import PureWindowsPath

from adam.errors import Fault
from adam.spec.model import Spec

_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|(COM|LPT)[1-9])(\..*)?", re.IGNORECASE)


def stays_inside(name: str) -> bool:
    """Whether a relative path keeps to its folder. Windows has the most ways out, so its reading counts everywhere."""
    path = PureWindowsPath(name)
    return not path.anchor and ".." not in path.parts


def device_names(spec: Spec) -> list[Fault]:
    """Windows takes nul.rtf for a device, whatever the folder."""
    message = "Windows keeps this name for a device, so no file can have it. Choose another."
    named = [(row, "dataset", row.dataset) for row in spec.datasets if not row.is_work]
    return [
        row.fault("bad-value", column, message)
        for row, column, name in [*named, *((row, "id", row.id) for row in spec.outputs)]
        if _DEVICE.fullmatch(name)
    ]
