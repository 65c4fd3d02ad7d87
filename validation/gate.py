"""The gate: the one way from an output folder to analysis. It guards against accidents; it is no signature."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from adam.errors import AdamError
from adam.hints import did_you_mean
from adam.output import folder
from adam.output.datasets import open_dataset
from adam.output.manifest import Manifest, read_manifest, sha256

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_PASS = object()


class GateError(AdamError):
    """Data that may not be analysed, with the reason."""


class ValidatedStudy(Mapping[str, "pd.DataFrame"]):
    """Datasets that passed validation and have not changed since, by their names. Only the gate makes one."""

    def __init__(self, out: Path, manifest: Manifest, passed: object = None) -> None:
        if passed is not _PASS:
            raise GateError("A study is opened with analysis.open_study(OUT).")
        self._out, self._manifest = out.resolve(), manifest

    def __getitem__(self, name: str) -> pd.DataFrame:
        """A frame of its own for each caller, so that nobody's edits reach another's analysis."""
        from adam.formats.frames import to_frame

        return to_frame(self._read(name))

    def _read(self, name: str) -> pa.Table:
        if name.upper() not in self._manifest.datasets:
            raise KeyError(f"The study has no dataset {name}{did_you_mean(name, self)}")
        path = self._out / self._manifest.datasets[name.upper()].file
        _refuse_changes(self._out, self._manifest, [name.upper()])
        table = open_dataset(path, self._manifest.reading if self._manifest.command == "validate" else None).read()
        _refuse_changes(self._out, self._manifest, [name.upper()])
        upper = table.rename_columns([column.upper() for column in table.column_names])
        return upper.replace_schema_metadata(table.schema.metadata)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.upper() in self._manifest.datasets

    def __iter__(self) -> Iterator[str]:
        return iter(self._manifest.datasets)

    def __len__(self) -> int:
        return len(self._manifest.datasets)

    def __repr__(self) -> str:
        return f"<ValidatedStudy {self._out}: {', '.join(self)}>"


class StudyTables:
    """An opened study as SQL reads it. Each dataset is read once."""

    def __init__(self, study: ValidatedStudy) -> None:
        if not isinstance(study, ValidatedStudy):
            raise GateError(f"Analysis takes a study from analysis.open_study(OUT), not a {type(study).__name__}.")
        self.folder, self.manifest, self.names = study._out, study._manifest, list(study)
        self.table = cache(study._read)

    def schema(self, name: str) -> pa.Schema:
        return self.table(name).schema

    def read(self, name: str, columns: Iterable[str]) -> pa.Table:
        return self.table(name).select(list(columns))


def open_study(out: str | Path) -> ValidatedStudy:
    """Open the output folder of `adam build` or `adam validate`. Draft, rejected or since-changed data are refused."""
    out = Path(out)
    folder.recover(out)
    manifest = read_manifest(out)
    if manifest is None:
        if read_manifest(out / folder.REJECTED):
            raise GateError(f"{out} holds only a rejected build. Its errors are in {out / folder.REJECTED / 'qc'}.")
        if read_manifest(out / folder.PARTIAL):
            raise GateError(f"{out} holds only a partial build. Build it without --only.")
        raise GateError(f"{out} has no manifest.json. Give the --out folder of `adam build` or `adam validate`.")
    if manifest.verdict == "draft":
        raise GateError(f"{out} holds a draft. Build it without --draft.")
    if manifest.verdict == "partial":
        raise GateError(f"{out} holds a partial build. Build it without --only.")
    if manifest.verdict == "rejected":
        raise GateError(f"{out} holds rejected datasets. Their errors are in {out / 'qc'}.")
    _refuse_changes(out, manifest, list(manifest.datasets))
    return ValidatedStudy(out, manifest, _PASS)


def _refuse_changes(out: Path, manifest: Manifest, names: list[str]) -> None:
    for record in (manifest.datasets[name] for name in names):
        path = out / record.file
        if not path.is_file():
            raise GateError(f"{path} was validated, but is missing.")
        if sha256(path) != record.sha256:
            raise GateError(f"{path} has changed since it was validated. Build or validate it again.")
