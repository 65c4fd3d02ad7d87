"""Finding a scenario, merging what it includes, and putting its faults by file and key."""

from __future__ import annotations

import hashlib
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from adam.errors import AdamError
from adam.formats.text import decode_text
from adam.hints import did_you_mean
from adam.simulation.idle import idle_settings
from adam.simulation.scenario import FORMAT_VERSION, MOST_SUBJECTS, Keys, Scenario
from adam.simulation.settings import MOST_DAYS, TELLING, Part
from adam.spec.bundled import SCENARIO, bundled_specs, find_spec

_MOST_BYTES = 16 << 20
# What pydantic puts among the keys, to say which member of a union it tried.
_NO_KEY = re.compile(r"<\w+>|columns|\[key\]|literal\[.*|constrained-int")
_IN_WORDS = {
    "model_type": "it should be a table",
    "dict_type": "it should be a table",
    "date_type": "it should be a date with no quotes, such as 2025-01-06",
    "string_type": "it should be a text in quotes",
    "int_type": "it should be a whole number",
}


class SettingError(Exception):
    """A setting that cannot be used. Its keys lead to it in the scenario."""

    def __init__(self, keys: Keys, message: str) -> None:
        super().__init__(message)
        self.keys = keys


@dataclass(frozen=True)
class Loaded:
    scenario: Scenario
    # The scenario's own file is last.
    files: dict[Path, dict[str, Any]]
    digest: str

    @property
    def path(self) -> Path:
        return list(self.files)[-1]


def find_scenario(study: str | Path) -> Path:
    if Path(study).suffix.lower() == ".toml":
        return Path(study)
    spec = Path(study) if (Path(study) / SCENARIO).is_file() else find_spec(str(study), Path())
    if spec is None:
        known = [name for name, path in bundled_specs().items() if (path / SCENARIO).is_file()]
        raise AdamError(f"There is no scenario, spec or bundled study {study}{did_you_mean(str(study), known)}")
    path = spec / SCENARIO if spec.is_dir() else spec.with_suffix(".toml")
    if not path.is_file():
        raise AdamError(f"{study} has no scenario to simulate: there is no {path}.")
    return path


def load_scenario(study: str | Path, subjects: int | None = None, seed: int | None = None) -> Loaded:
    files: dict[Path, dict[str, Any]] = {}
    merged = _merge_file(find_scenario(study), {}, (), files)
    for name, value, least, most in (("subjects", subjects, 1, MOST_SUBJECTS), ("seed", seed, 0, 2**63 - 1)):
        if value is not None:
            if isinstance(value, bool) or not hasattr(value, "__index__") or not least <= value <= most:
                raise AdamError(f"The {name} must be a whole number from {least} to {most:,}, not {value!r}.")
            merged[name] = int(value)
    try:
        scenario = Scenario.model_validate(merged)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for each in error.errors():
            keys = [key for key in each["loc"] if not _NO_KEY.fullmatch(str(key))]
            faults.setdefault(place_of(keys, files), _in_words(each))
        raise AdamError("\n".join(f"{place}: {message}" for place, message in faults.items())) from None
    # What is inherited may be idle, as the library's dose changes are in a study with no dosing.
    own = list(files.values())[-1]
    if idle := {keys: why for keys, why in idle_settings(scenario) if _depth(own, keys) == len(keys)}:
        raise AdamError("\n".join(f"{place_of(keys, files)}: this has no effect: {why}." for keys, why in idle.items()))
    digest = hashlib.sha256(b"".join(hashlib.sha256(path.read_bytes()).digest() for path in files)).hexdigest()
    return Loaded(scenario, files, digest)


def place_of(keys: Keys, files: dict[Path, dict[str, Any]]) -> str:
    """The file that says most of it, and of those the one that overrides the others."""
    if len(keys) > 4 and keys[2] in ("terms", "tests") and all(_depth(own, keys) < 5 for own in files.values()):
        of_block = (*keys[:2], *keys[4:])
        keys = of_block if any(_depth(own, of_block) > 2 for own in files.values()) else keys
    path = max(reversed(files), key=lambda each: _depth(files[each], keys))
    parts = (f"[{key + 1}]" if isinstance(key, int) else f".{_quoted(key)}" for key in keys)
    return f"{path}: {''.join(parts).lstrip('.')}".removesuffix(": ")


def _depth(held: Any, keys: Keys) -> int:
    """How many of the keys lead somewhere."""
    for at, key in enumerate(keys):
        try:
            held = held[key]
        except (LookupError, TypeError):
            return at
    return len(keys)


def _quoted(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key) else f'"{key}"'


def _in_words(error: Any) -> str:
    if error["type"] == "extra_forbidden":
        return f"there is no such setting here{did_you_mean(str(error['loc'][-1]), _settings() - {error['loc'][-1]})}"
    if error["type"] == "missing":
        return "this setting is needed."
    message = str(error["msg"]).removeprefix("Value error, ").replace("Input should", "it should")
    message = _IN_WORDS.get(error["type"], message)
    if error["type"] == "string_pattern_mismatch":
        pattern = error["ctx"]["pattern"]
        name = "up to 8 " * ("{0,7}" in pattern) + "capitals, digits or _, and start with a letter"
        message = f"it should be {'two capitals' if '{2}' in pattern else name}"
    if (error["type"] == "literal_error" and error["loc"][0] == "visits") or error["loc"][-1:] == ("constrained-int",):
        message = f'it should be a whole number from 0 to {MOST_DAYS:,}, "consent" or "end"'
    if error["type"] == "float_type" and error["loc"][-2:-1] == ("<weights>",):
        message = f"a draw has weights, or one of {', '.join(TELLING)}. As a weight, it should be a number"
    given = f", not {_shown(error['input'])}" * (not isinstance(error["input"], dict | list))
    return f"{message[:1].lower()}{message[1:]}{given}."


def _shown(value: object) -> str:
    text = repr(value) if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _settings(part: type[Part] = Part) -> set[str]:
    return set(part.model_fields).union(*map(_settings, part.__subclasses__())) - {"columns"}


def _merge_file(
    path: Path, inherited: dict[str, Any], includers: tuple[Path, ...], files: dict[Path, dict[str, Any]]
) -> dict[str, Any]:
    own = _read(path)
    if (stated := own.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise AdamError(
            f"{path}: format_version is {stated!r}, but this release reads {FORMAT_VERSION}. "
            "A later one needs a newer adam-builder."
        )
    for included in _included(path, own.pop("include", [])):
        if included.resolve() in (*includers, path.resolve()):
            raise AdamError(f"{path}: include: it and {included} include each other.")
        # Two includes may share a base, which must not undo the first one's overrides.
        if included.resolve() not in map(Path.resolve, files):
            inherited = _merge_file(included, inherited, (*includers, path.resolve()), files)
    files[path] = own
    try:
        return _merged(inherited, own, ())
    except SettingError as error:
        raise AdamError(f"{place_of(error.keys, {path: own})}: {error}") from None


def _read(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise AdamError(f"{path} is too large for a scenario.")
        text = re.sub(r"\r\n?", "\n", decode_text(path.read_bytes(), str(path)))
    except OSError as error:
        raise AdamError(f"{path} cannot be read: {error.strerror}.") from None
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise AdamError(f"{path} is not valid TOML: {error}.{_stray_character(text, str(error))}") from None


def _stray_character(text: str, error: str) -> str:
    """One that a word processor or a web page brings, and that looks like what TOML wants."""
    found = re.search(r"line (\d+), column (\d+)", error)
    stray = text.split("\n")[int(found[1]) - 1][int(found[2]) - 1 :][:1] if found else ""
    return "" if stray.isascii() else f" There is a {unicodedata.name(stray, 'control character').lower()} there."


def _included(path: Path, names: object) -> Iterator[Path]:
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise AdamError(f'{path}: include: it should be a list of names, such as ["library/laboratory"].')
    for name in names:
        beside = path.parent / name.replace("\\", "/")
        spec = find_spec(name, path.parent)
        found = beside if beside.is_file() else spec / SCENARIO if spec else None
        if found is None or not found.is_file():
            known = [each for each, folder in bundled_specs().items() if (folder / SCENARIO).is_file()]
            raise AdamError(f"{path}: include: {name} is no file or bundled scenario{did_you_mean(name, known)}")
        yield found


def _merged(inherited: dict[str, Any], own: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """Tables of named things are merged name by name. Anything else is replaced whole."""
    merged = dict(inherited)
    for key, value in own.items():
        within = (*keys, key)
        if value == {"remove": True}:
            if key not in merged:
                raise SettingError(within, f"it is not inherited, so it cannot be removed{did_you_mean(key, merged)}")
            del merged[key]
        elif isinstance(value, dict) and _is_merged(within):
            merged[key] = _merged(merged[key] if isinstance(merged.get(key), dict) else {}, value, within)
        else:
            merged[key] = value
    return merged


def _is_merged(keys: tuple[str, ...]) -> bool:
    if len(keys) <= 2:
        return len(keys) == 1 or keys[0] in ("events", "measures", "visits", "arms")
    return len(keys) <= 4 and keys[2] in ("terms", "tests")
