"""Finding a scenario, merging what it includes, and putting its faults by file and key."""

from __future__ import annotations

import hashlib
import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from adam.errors import AdamError
from adam.formats.text import decode_text
from adam.hints import did_you_mean
from adam.simulation import scenario as models
from adam.simulation.scenario import FORMAT_VERSION, Scenario
from adam.spec.bundled import SCENARIO, bundled_specs, find_spec

_MOST_BYTES = 16 << 20
Keys = Sequence[str | int]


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
    for name, value, least, most in (("subjects", subjects, 1, models.MOST_SUBJECTS), ("seed", seed, 0, 2**63 - 1)):
        if value is not None:
            if isinstance(value, bool) or not hasattr(value, "__index__") or not least <= value <= most:
                raise AdamError(f"The {name} must be a whole number from {least} to {most:,}, not {value!r}.")
            merged[name] = int(value)
    try:
        scenario = Scenario.model_validate(merged)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for each in error.errors():
            keys = [key for key in each["loc"] if not re.fullmatch(r"<.*>|columns|\[key\]|.*\[.*|.*-int", str(key))]
            faults.setdefault(place_of(keys, files), _in_words(each))
        raise AdamError("\n".join(f"{place}: {message}" for place, message in faults.items())) from None
    digest = hashlib.sha256(b"".join(hashlib.sha256(path.read_bytes()).digest() for path in files)).hexdigest()
    return Loaded(scenario, files, digest)


def place_of(keys: Keys, files: dict[Path, dict[str, Any]]) -> str:
    """The file that says most of it, and of those the one that overrides the others."""

    def depth(path: Path) -> int:
        held: Any = files[path]
        for at, key in enumerate(keys):
            try:
                held = held[key]
            except (LookupError, TypeError):
                return at
        return len(keys)

    parts = (f"[{key + 1}]" if isinstance(key, int) else f".{_quoted(key)}" for key in keys)
    return f"{max(reversed(files), key=depth)}: {''.join(parts).lstrip('.')}".removesuffix(": ")


def _quoted(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key) else f'"{key}"'


def _in_words(error: Any) -> str:
    if error["type"] == "extra_forbidden":
        return f"there is no such setting here{did_you_mean(str(error['loc'][-1]), _settings() - {error['loc'][-1]})}"
    if error["type"] == "missing":
        return "this setting is needed."
    message = str(error["msg"]).removeprefix("Value error, ").replace("Input should", "it should")
    given = f", not {error['input']!r}" * (not isinstance(error["input"], dict | list))
    return f"{message[:1].lower()}{message[1:]}{given}."


def _settings() -> set[str]:
    parts = (each for each in vars(models).values() if isinstance(each, type) and issubclass(each, BaseModel))
    return {name for part in parts if part is not BaseModel for name in part.model_fields} - {"columns"}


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
        return tomllib.loads(re.sub(r"\r\n?", "\n", decode_text(path.read_bytes(), str(path))))
    except OSError as error:
        raise AdamError(f"{path} cannot be read: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise AdamError(f"{path} is not valid TOML: {error}.") from None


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
