"""The stages, in order: read the spec, plan, derive, validate, write."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from adam.derive.functions import RESERVED
from adam.derive.plan import Plan, make_plan
from adam.derive.plugins import Functions, describe
from adam.derive.program import write_program
from adam.derive.run import Derived, Progress, run_plan
from adam.derive.sql.engine import Engine
from adam.errors import AdamError, DerivationError, Fault, SpecError, ValidationError
from adam.findings import Finding, Severity
from adam.formats.reading import Reading, reading_of
from adam.formats.xpt import build_time
from adam.hints import did_you_mean
from adam.output import folder, manifest
from adam.output.datasets import known_format, write_dataset, written_ahead
from adam.sources import InMemory, Sources, open_sources
from adam.spec.load import read_spec
from adam.spec.model import Spec
from validation.datasets import Dataset, dataset_of
from validation.evidence import Declared, Evidence
from validation.expectations import check_expectations
from validation.report import Report

if TYPE_CHECKING:
    import pandas as pd
    import pandera.pandas as pandera

    Sdtm = str | Path | Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Request:
    spec: Spec | str | Path
    sdtm: Sdtm | None = None
    reading: Reading = field(default_factory=Reading)
    functions: Functions = field(default_factory=dict)


@dataclass(frozen=True)
class Planned:
    declared: Declared
    plan: Plan
    sources: Sources | None
    engine: Engine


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
    format: str = "xpt",
    functions: Functions | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    ignore: Sequence[str] = (),
) -> Datasets:
    """Derive and validate a spec's datasets from a folder or from frames, and write them if `out` is given.

    Validation errors raise `ValidationError`, unless `draft` is set. Input that cannot be used raises `AdamError`.
    `functions` are Python functions, with type hints, that derivations may call by these names.
    """
    from adam.formats.frames import to_frame

    reading = reading_of(encoding=encoding, date_order=date_order, decimal=decimal, ignore=ignore)
    report = run_build(
        Request(spec, sdtm, reading, functions or {}), Path(out) if out else None, draft=draft, format=format
    )
    if report.verdict == "rejected":
        raise ValidationError(report.findings)
    datasets = Datasets({dataset.name: to_frame(dataset.table) for dataset in report.datasets})
    datasets.findings = report.findings
    return datasets


def dataset_schema(
    spec: Spec | str | Path, dataset: str, sdtm: Sdtm | None = None, *, functions: Functions | None = None
) -> pandera.DataFrameSchema:
    """The pandera schema that a build checks this dataset with.

    Without `sdtm`, a variable whose type only its source can tell is not checked for type or length.
    """
    from validation.schemas import schema_of

    with planning(Request(spec, sdtm, functions=functions or {})) as planned:
        datasets = planned.declared.datasets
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
    sources = None if request.sdtm is None else open_sources(request.sdtm, request.reading)
    with closing(Engine(plugins)) as engine:
        plan = make_plan(program, sources, engine, plugins)
        declared = Declared(program, {dataset.name: dataset for dataset in plan.datasets})
        if faults := faults + check_expectations(declared, engine):
            raise SpecError(faults)
        yield Planned(declared, plan, sources, engine)


def run_build(
    request: Request, out: Path | None, *, draft: bool, format: str = "xpt", progress: Progress = lambda *_: None
) -> Report:
    format = known_format(format)
    progress("Reading the spec", 0, 1)
    with planning(request) as planned, folder.claimed(out) if out else nullcontext():
        if planned.sources is None:
            raise AdamError("A build needs its SDTM: a folder, or a dict of frames.")
        try:
            derived = run_plan(planned.plan, planned.sources, planned.engine, progress)
        except DerivationError as error:
            if out:
                study, findings = planned.declared.spec.study, _as_findings(error.faults, "error")
                failed = Report(
                    study.name or "ADaM datasets", "rejected", build_time(), study.standard_version, findings
                )
                failed.remarks.append("Derivations failed, so there are no datasets and no rule was run.")
                _write(request, planned, failed, out, format, progress)
            raise
        with written_ahead(derived.tables, out / folder.AHEAD, format) if out else nullcontext() as collect:
            report = _validate(planned, planned.sources, derived, progress)
            if draft:
                report.verdict = "draft"
            if out:
                _write(request, planned, report, out, format, progress, collect)
        return report


def output_folder(out: Path, report: Report) -> Path:
    return out / folder.REJECTED if report.verdict == "rejected" else out


def _as_findings(faults: list[Fault], severity: Severity) -> list[Finding]:
    def finding(fault: Fault) -> Finding:
        dataset, _, variable = fault.target.partition(".")
        return Finding(fault.code, severity, dataset, variable, fault.count, fault.message, fault.records)

    return [finding(fault) for fault in faults]


def _validate(planned: Planned, sources: Sources, derived: Derived, progress: Progress) -> Report:
    # pandera takes a third of a second to import, which `adam check` need not wait for.
    from validation.checks import examine

    plan, declared = planned.plan, planned.declared
    datasets = {name: dataset_of(name, table, declared.datasets[name].row) for name, table in derived.tables.items()}
    version, sdtm = declared.spec.study.standard_version, InMemory(derived.inputs, sources)
    evidence = Evidence(datasets, planned.engine, version, sdtm, declared, is_build=True)
    earlier = [*derived.findings, *_as_findings(plan.doubts, "warning"), *_as_findings(plan.left_out, "note")]
    report = examine(evidence, progress, lambda: earlier + sources.findings)
    if derived.inputs:
        report.remarks.append(f"The rules saw {', '.join(derived.inputs)} as the Inputs sheet left them.")
    report.accounts = [derived.accounts[name] for name in datasets]
    return report


def _write(
    request: Request,
    planned: Planned,
    report: Report,
    out: Path,
    format: str,
    progress: Progress,
    collect: Callable[[str, Path], Path] | None = None,
) -> None:
    from validation.publish import publish

    def write(dataset: Dataset, into: Path) -> Path:
        if collect and report.passed:
            return collect(dataset.name, into)
        return write_dataset(
            dataset.name, dataset.table, into, report.created, format=format, has_errors=not report.passed
        )

    inputs = planned.sources.files if planned.sources else []
    origin = manifest.origin_of("build", planned.declared.spec, inputs, request.functions, request.reading)
    publish(report, output_folder(out, report), origin, write, progress)
    if report.verdict != "rejected":
        folder.discard(out / folder.REJECTED)
