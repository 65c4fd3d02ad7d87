"""The stages, in order: read the spec, plan, derive, validate, write, analyze."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from adam.define import as_stored, files_beside, linked_documents, metadata_faults, write_define
from adam.derive.functions import RESERVED
from adam.derive.plan import Plan, make_plan
from adam.derive.plan.underived import NEEDS_DERIVATION, NEEDS_ROWS
from adam.derive.plugins import Functions, describe
from adam.derive.program import write_program
from adam.derive.program.model import Program
from adam.derive.run import Derived, Progress, run_plan
from adam.derive.sql.engine import Engine, an_engine
from adam.errors import AdamError, DataError, DerivationError, Fault, SpecError, ValidationError
from adam.findings import Finding, Severity
from adam.formats import define_xml
from adam.formats.disk import replacing
from adam.formats.reading import Reading, reading_of
from adam.formats.xpt import build_time
from adam.hints import did_you_mean
from adam.output import folder, manifest
from adam.output.datasets import known_format, write_dataset, written_ahead
from adam.simulated import is_simulated
from adam.sources import InMemory, Sources, open_sources
from adam.spec.constants import in_words, with_constants
from adam.spec.load import read_spec
from adam.spec.model import Spec
from analysis.plan import Plan as AnalysesPlan
from analysis.plan import plan_declared
from analysis.plan.metadata import with_results_metadata
from validation.datasets import Dataset, dataset_of
from validation.evidence import Declared, DefineFile, Evidence
from validation.expectations import check_expectations
from validation.report import Report

if TYPE_CHECKING:
    import pandas as pd
    import pandera.pandas as pandera

    from analysis.publish import Analysed

    Sdtm = str | Path | Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Request:
    spec: Spec | str | Path
    sdtm: Sdtm | None = None
    reading: Reading = field(default_factory=Reading)
    functions: Functions = field(default_factory=dict)
    constants: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Planned:
    declared: Declared
    plan: Plan
    sources: Sources | None
    engine: Engine
    analyses: AnalysesPlan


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
    constants: Mapping[str, object] | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    ignore: Sequence[str] = (),
) -> Datasets:
    """Derive and validate a spec's datasets from a folder or from frames, and write them if `out` is given.

    Validation errors raise `ValidationError`, unless `draft` is set. Input that cannot be used raises `AdamError`.
    `functions` are Python functions, with type hints, that derivations may call by these names.
    `constants` take the place of the Study sheet's.
    """
    from adam.formats.frames import to_frame

    reading = reading_of(encoding=encoding, date_order=date_order, decimal=decimal, ignore=ignore)
    report = run_build(
        Request(spec, sdtm, reading, functions or {}, constants or {}),
        Path(out) if out else None,
        draft=draft,
        format=format,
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
def planning(request: Request, tolerated: Callable[[Fault], bool] = lambda _: False) -> Iterator[Planned]:
    """Everything short of touching a record. Raises with every fault that the spec has, but for those tolerated."""
    spec, faults = (request.spec, []) if isinstance(request.spec, Spec) else read_spec(request.spec, request.reading)
    spec = with_constants(spec, request.constants)
    program = write_program(spec, faults)
    plugins = describe(request.functions)
    if taken := sorted(set(plugins) & {*RESERVED, *program.methods}):
        raise AdamError(
            f"{taken[0]}() is a library function or a method already. Give the Python function another name."
        )
    sources = None if request.sdtm is None else open_sources(request.sdtm, request.reading)
    with an_engine(plugins) as engine:
        plan = make_plan(program, sources, engine, plugins)
        declared = Declared(program, {dataset.name: dataset for dataset in plan.datasets})
        faults += check_expectations(declared, engine) + metadata_faults(program)
        if not spec.datasets:
            raise AdamError(
                f"{spec.path} has only analyses. `adam analyze` runs them on datasets that passed validation."
            )
        analyses = plan_declared(declared, engine)
        faults += analyses.faults
        if faults := [fault for fault in faults if not tolerated(fault)]:
            raise SpecError(faults)
        yield Planned(declared, plan, sources, engine, analyses)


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
                _mark(failed, planned.sources)
                _write(request, planned, failed, out, format, progress)
            raise
        spec = planned.declared.spec
        derived.tables = {each.name: as_stored(derived.tables[each.name], each, spec) for each in planned.plan.datasets}
        ahead = written_ahead(derived.tables, out / folder.AHEAD, format) if out else nullcontext()
        with ahead as collect, ThreadPoolExecutor(max_workers=1) as beside:
            datasets = {
                n: dataset_of(n, table, planned.declared.datasets[n].row) for n, table in derived.tables.items()
            }
            define = _define(planned, datasets, out, format)
            package = beside.submit(files_beside, define.content) if out else None
            report = _validate(planned, planned.sources, derived, datasets, define, progress)
            if draft:
                report.verdict = "draft"
            if out and package:
                _write(
                    request, planned, report, out, format, progress, collect, linked_documents(spec) | package.result()
                )
        return report


def run_analyses(spec: Spec | str | Path, out: Path, only: Sequence[str], progress: Progress) -> Analysed:
    from analysis.publish import analyze
    from validation.gate import open_study

    return analyze(spec, open_study(out), only, progress)


def define_unbuilt(request: Request, out: Path) -> list[Path]:
    """Writes define.xml and what goes with it, from a spec whose derivations may still be prose."""
    if (out.parent / manifest.FILE_NAME).is_file() and out.name == "datasets":
        raise DataError(
            f"{out} holds a build, whose define.xml must stay the one that it wrote. Choose another folder."
        )
    with planning(request, _only_stops_a_build) as planned:
        files = files_beside(write_define(_described(planned), planned.plan, planned.sources))
    if (out / define_xml.FILE_NAME).resolve() == planned.declared.spec.path.resolve():
        raise DataError(f"{request.spec} would be replaced. Choose another folder.")
    out.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        with replacing(out / name) as file:
            file.write(content)
    return [out / name for name in files]


def _only_stops_a_build(fault: Fault) -> bool:
    too_long = fault.code == "too-long" and bool(fault.text)
    return too_long or fault.code in (NEEDS_DERIVATION, NEEDS_ROWS) or fault.place.column.lower() == "predecessor"


def output_folder(out: Path, report: Report) -> Path:
    return out / folder.REJECTED if report.verdict == "rejected" else out


def _as_findings(faults: list[Fault], severity: Severity) -> list[Finding]:
    def finding(fault: Fault) -> Finding:
        dataset, _, variable = fault.target.partition(".")
        return Finding(fault.code, severity, dataset, variable, fault.count, fault.message, fault.records)

    return [finding(fault) for fault in faults]


def _described(planned: Planned) -> Program:
    program = planned.declared.program
    return replace(program, spec=with_results_metadata(program.spec, planned.analyses))


def _define(planned: Planned, datasets: dict[str, Dataset], out: Path | None, format: str) -> DefineFile:
    tables, classes = ({n: d.table for n, d in datasets.items()}, {n: d.class_name for n, d in datasets.items()})
    content = write_define(_described(planned), planned.plan, planned.sources, tables, classes, format)
    spec = planned.declared.spec
    # A document may also have been put beside the datasets by hand.
    there = {row.href for row in spec.documents if out and (out / "datasets" / row.href).resolve().is_file()}
    ours = {define_xml.STYLESHEET_NAME, *(f"{name.lower()}.{format}" for name in datasets)}
    return DefineFile(content, frozenset({*ours, *there, *linked_documents(spec)}))


def _validate(
    planned: Planned,
    sources: Sources,
    derived: Derived,
    datasets: dict[str, Dataset],
    define: DefineFile,
    progress: Progress,
) -> Report:
    # pandera takes a third of a second to import, which `adam check` need not wait for.
    from validation.checks import examine

    plan, declared = planned.plan, planned.declared
    version, sdtm = declared.spec.study.standard_version, InMemory(derived.inputs, sources)
    evidence = Evidence(datasets, planned.engine, version, sdtm, declared, is_build=True, define=define)
    earlier = [*derived.findings, *_as_findings(plan.doubts, "warning"), *_as_findings(plan.left_out, "note")]
    report = examine(evidence, progress, lambda: earlier + sources.findings)
    report.remarks += filter(None, [in_words(declared.spec)])
    if derived.inputs:
        report.remarks.append(f"The rules saw {', '.join(derived.inputs)} as the Inputs sheet left them.")
    _mark(report, sources)
    report.accounts = [derived.accounts[name] for name in datasets]
    return report


def _mark(report: Report, sources: Sources) -> None:
    """By the SDTM as it came, since the Inputs sheet may replace STUDYID."""
    from validation.checks import mark_as_simulated

    # The build may have failed for a DM that cannot be read.
    with suppress(DataError):
        if is_simulated([], sources):
            mark_as_simulated(report)


def _write(
    request: Request,
    planned: Planned,
    report: Report,
    out: Path,
    format: str,
    progress: Progress,
    collect: Callable[[str, Path], Path] | None = None,
    beside: Mapping[str, bytes | Path] | None = None,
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
    publish(report, output_folder(out, report), origin, write, progress, beside)
    if report.verdict != "rejected":
        folder.discard(out / folder.REJECTED)
