"""The stages, in order: read the spec, plan, derive, validate, write."""

from __future__ import annotations

import inspect
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from adam.derive.functions import RESERVED
from adam.derive.plan import Plan, make_plan
from adam.derive.plugins import Functions, describe
from adam.derive.program import write_program
from adam.derive.run import Progress, run_plan
from adam.derive.sql.engine import Engine
from adam.errors import AdamError, DerivationError, Fault, SpecError, ValidationError
from adam.findings import Finding, Severity, by_importance
from adam.formats.xpt import build_time
from adam.hints import did_you_mean
from adam.output import folder, manifest
from adam.output.datasets import write_dataset
from adam.sources import Sources, open_sources
from adam.spec.load import read_spec
from adam.spec.model import Spec
from validation.findings_csv import write_findings

if TYPE_CHECKING:
    import pandas as pd
    import pandera.pandas as pandera

    Sdtm = str | Path | Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Request:
    spec: Spec | str | Path
    sdtm: Sdtm | None = None
    encoding: str | None = None
    functions: Functions = field(default_factory=dict)


@dataclass(frozen=True)
class Planned:
    spec: Spec
    plan: Plan
    sources: Sources | None
    engine: Engine


@dataclass
class Outcome:
    tables: dict[str, pa.Table]
    findings: list[Finding]
    verdict: manifest.Verdict
    # Where the files went, and each dataset's own.
    folder: Path | None = None
    files: dict[str, Path] = field(default_factory=dict)

    @property
    def has_errors(self) -> bool:
        return any(finding.severity == "error" for finding in self.findings)


class Datasets(dict[str, "pd.DataFrame"]):
    """A frame for each dataset, by its name in upper case, and the build's `findings`."""

    findings: list[Finding]


def load_spec(spec: str | Path) -> Spec:
    """Read a workbook, a folder of CSV sheets, or a bundled spec by its name."""
    loaded, faults = read_spec(spec)
    if faults:
        raise SpecError(faults)
    return loaded


def build(
    spec: Spec | str | Path,
    sdtm: Sdtm,
    out: str | Path | None = None,
    *,
    draft: bool = False,
    functions: Functions | None = None,
    encoding: str | None = None,
) -> Datasets:
    """Derive and validate a spec's datasets from a folder or from frames, and write them if `out` is given.

    Validation errors raise `ValidationError`, unless `draft` is set. Input that cannot be used raises `AdamError`.
    `functions` are Python functions, with type hints, that derivations may call by these names.
    """
    from adam.formats.frames import to_frame

    outcome = run_build(Request(spec, sdtm, encoding, functions or {}), Path(out) if out else None, draft=draft)
    if outcome.verdict == "rejected":
        raise ValidationError(outcome.findings)
    datasets = Datasets({name: to_frame(table) for name, table in outcome.tables.items()})
    datasets.findings = outcome.findings
    return datasets


def dataset_schema(
    spec: Spec | str | Path, dataset: str, sdtm: Sdtm | None = None, *, functions: Functions | None = None
) -> pandera.DataFrameSchema:
    """The pandera schema that a build checks this dataset with.

    Without `sdtm`, a variable whose type only its source can tell is not checked for type or length.
    """
    from validation.schemas import schema_of

    with planning(Request(spec, sdtm, functions=functions or {})) as planned:
        datasets = {each.name: each for each in planned.plan.datasets}
    if dataset.upper() not in datasets:
        raise AdamError(f"The spec writes no dataset {dataset}{did_you_mean(dataset, datasets)}")
    return schema_of(datasets[dataset.upper()])


@contextmanager
def planning(request: Request) -> Iterator[Planned]:
    """Everything short of touching a record. Raises with every fault that the spec has."""
    spec, faults = (request.spec, []) if isinstance(request.spec, Spec) else read_spec(request.spec)
    program = write_program(spec, faults)
    plugins = describe(request.functions)
    if taken := sorted(set(plugins) & {*RESERVED, *program.methods}):
        raise AdamError(
            f"{taken[0]}() is a library function or a method already. Give the Python function another name."
        )
    sources = None if request.sdtm is None else open_sources(request.sdtm, request.encoding)
    with closing(Engine(plugins)) as engine:
        plan = make_plan(program, sources, engine, plugins)
        if faults:
            raise SpecError(faults)
        yield Planned(spec, plan, sources, engine)


def run_build(request: Request, out: Path | None, *, draft: bool, progress: Progress = lambda *_: None) -> Outcome:
    progress("Reading the spec", 0, 1)
    with planning(request) as planned, folder.claimed(out) if out else nullcontext():
        plan, sources = planned.plan, planned.sources
        if sources is None:
            raise AdamError("A build needs its SDTM: a folder, or a dict of frames.")
        try:
            tables, findings = run_plan(plan, sources, planned.engine, progress)
        except DerivationError as error:
            if out:
                _write(request, planned, Outcome({}, _as_findings(error.faults, "error"), "rejected"), out, progress)
            raise
        findings += [*sources.findings, *_as_findings(plan.doubts, "warning"), *_as_findings(plan.left_out, "note")]
        outcome = Outcome(tables, by_importance(findings + _validate(plan, tables, progress)), "passed")
        outcome.verdict = "draft" if draft else "rejected" if outcome.has_errors else "passed"
        if out:
            _write(request, planned, outcome, out, progress)
        return outcome


def _as_findings(faults: list[Fault], severity: Severity) -> list[Finding]:
    def finding(fault: Fault) -> Finding:
        dataset, _, variable = fault.target.partition(".")
        return Finding(fault.code, severity, dataset, variable, fault.count, fault.message, fault.records)

    return [finding(fault) for fault in faults]


def _validate(plan: Plan, tables: dict[str, pa.Table], progress: Progress) -> list[Finding]:
    from adam.formats.frames import to_frame
    from validation.schemas import check_schema

    findings = []
    for done, dataset in enumerate(plan.datasets):
        progress(f"Checking {dataset.name}", done, len(tables))
        findings += check_schema(dataset, to_frame(tables[dataset.name]))
    return findings


def _write(request: Request, planned: Planned, outcome: Outcome, out: Path, progress: Progress) -> None:
    home = outcome.folder = out / folder.REJECTED if outcome.verdict == "rejected" else out
    created, records = build_time(), {}
    with folder.replaced(home) as new:
        (new / "qc").mkdir()
        (new / "datasets").mkdir()
        write_findings(outcome.findings, new / "qc" / "findings.csv")
        for done, (name, table) in enumerate(outcome.tables.items()):
            progress(f"Writing {name}", done, len(outcome.tables))
            path = write_dataset(name, table, new / "datasets", created, has_errors=outcome.has_errors)
            file = path.relative_to(new).as_posix()
            outcome.files[name] = home / file
            records[name] = manifest.DatasetRecord(
                file=file, sha256=manifest.sha256(path), rows=table.num_rows, variables=table.num_columns
            )
        files = {record.file: record.sha256 for record in records.values()}
        described = manifest.Manifest(
            verdict=outcome.verdict,
            created=created.strftime("%Y-%m-%dT%H:%M:%SZ"),
            versions=manifest.versions(),
            spec=manifest.SpecRecord(name=planned.spec.path.resolve().name, sha256=planned.spec.digest),
            inputs={path.name: manifest.sha256(path) for path in (planned.sources.files if planned.sources else [])},
            functions={name: _file_hash(function) for name, function in sorted(request.functions.items())},
            datasets=records,
            findings=Counter(finding.severity for finding in outcome.findings),
            files=files | {"qc/findings.csv": manifest.sha256(new / "qc" / "findings.csv")},
        )
        manifest.write_manifest(described, new)
    if home == out:
        folder.discard(out / folder.REJECTED)


def _file_hash(function: object) -> str | None:
    path = Path(function.__code__.co_filename) if inspect.isfunction(function) else None
    return manifest.sha256(path) if path and path.is_file() else None
