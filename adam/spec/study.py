"""The Study sheet: the settings that we know, and the study's own constants."""

from __future__ import annotations

import re
from collections.abc import Sequence

from adam.errors import Fault
from adam.hints import did_you_mean, one_slip_apart
from adam.spec.cells import NAME, TRUTHS, split_list
from adam.spec.guide import VERSIONS, nearest_version
from adam.spec.model import Constant, Study, read_constant
from adam.spec.rows import Attribute
from adam.spec.sheets import plain

_TEXTS = {"studyname": "name", "studydescription": "description", "protocolname": "protocol"}
SETTINGS = ("Include", "Format Version", "Recursion Limit", "Expectation Sets", "Inherit Outputs", "StandardVersion")
KNOWN_ATTRIBUTES = (*SETTINGS, "StudyName", "StudyDescription", "ProtocolName", "StandardName", "Language")
_NOT_CONSTANTS = {*map(plain, KNOWN_ATTRIBUTES), "legend"}


def read_study(attributes: Sequence[Attribute], expectation_sets: set[str], faults: list[Fault]) -> Study:
    settings: dict[str, object] = {}
    constants: dict[str, Constant] = {}
    not_adam = any(
        plain(row.attribute) == "standardname" and re.search("(?i)SDTM|SEND", row.value) for row in attributes
    )
    for row in attributes:
        key = plain(row.attribute)
        if key in _TEXTS:
            settings[_TEXTS[key]] = row.value
        elif key in ("language", "standardname") and row.value:
            settings["language" if key == "language" else "standard_name"] = row.value
        elif key == "standardversion" and row.value:
            settings["named_version"] = "1.0" if row.value == "1" else row.value
            if not_adam:
                continue
            settings["standard_version"] = nearest_version(row.value)
            if settings["standard_version"] not in VERSIONS:
                faults.append(
                    row.fault("bad-value", "value", f"The ADaM guide's version is one of {', '.join(VERSIONS)}.")
                )
        elif key == "expectationsets":
            settings["expectation_sets"] = chosen = split_list(row.value.upper())
            offered = f" The sets are {', '.join(sorted(expectation_sets))}." if expectation_sets else ""
            for name in (name for name in chosen if name not in expectation_sets):
                message = f"No expectation has the Set {name}{did_you_mean(name, expectation_sets)}{offered}"
                faults.append(row.fault("unknown-set", "value", message))
        elif key == "inheritoutputs":
            if row.value.lower() not in ("", *TRUTHS):
                faults.append(row.fault("bad-value", "value", "This must be Yes or No."))
        elif key == "recursionlimit":
            if re.fullmatch(r"[1-9]\d{0,8}", row.value):
                settings["recursion_limit"] = int(row.value)
            else:
                faults.append(row.fault("bad-value", "value", "This must be a whole number, 1 or more."))
        elif meant := next((name for name in SETTINGS if one_slip_apart(key, plain(name))), None):
            message = f"{row.attribute} is unknown; did you mean {meant}?"
            faults.append(row.fault("unknown-name", "attribute", message))
        elif key not in _NOT_CONSTANTS and NAME.fullmatch(row.attribute):
            try:
                constants[row.attribute.upper()] = read_constant(row.value)
            except ValueError:
                constants[row.attribute.upper()] = None
                faults.append(row.fault("bad-value", "value", "There is no such date."))
    return Study.model_validate(settings | {"constants": constants})
