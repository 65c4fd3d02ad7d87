"""The stages, in order: read the spec, plan, derive, validate, write, analyze."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from adam.define import as_stored, files_beside, linked_documents, metadata_faults, write_define
from adam.derive.functions import RESERVED
from adam.derive.plan import Plan, make_plan
from adam.derive.plan.model import DatasetPlan
from adam.derive.plan.underived import NEEDS_DERIVATION, NEEDS_ROWS
from adam.derive.plugins import Functions, describe
from adam.derive.program import write_program
from adam.derive.program.model import Program
from adam.derive.run import Derived, Progress, run_plan
from adam.derive.run.pruning import pruned
from adam.derive.sql.engine import Engine, an_engine
from adam.errors import AdamError, DataError, DerivationError, Fault, SpecError
from adam.findings import Finding, Severity
from adam.formats import define_xml
from adam.formats.reading import Reading
from adam.formats.spilling import is_tight
from adam.formats.writing import known_format
from adam.formats.xpt import build_time
from adam.hints import did_you_mean
from adam.output import folder, manifest
from adam.output.ahead import Ahead, working_ahead
from adam.output.datasets import write_dataset
from adam.output.names import device_names
from adam.simulated import is_simulated
from adam.sources import Sources, open_sources
from adam.spec.constants import in_words, with_constants
from adam.spec.load import read_spec
from adam.spec.model import Spec
from adam.spec.sheets import spec_files
from adam.spec.unread import unread
from analysis.plan import Plan as AnalysesPlan
from analysis.plan import plan_declared
from analysis.plan.metadata import with_results_metadata
from validation.datasets import Dataset, dataset_of
from validation.define_folder import is_there
from validation.evidence import Declared, DefineFile, Evidence
from validation.expectations import check_expectations
from validation.report import Report

if TYPE_CHECKING:
    import pandas as pd

    from analysis.publish import Analysed

    Sdtm = str | Path | Mapping[str, pd.DataFrame]

_SUBFOLDERS = {"rejected": folder.REJECTED, "partial": folder.PARTIAL}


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
    # The datasets, and the sources of the Inputs sheet, that a partial build does without.
    left_out: frozenset[str] = frozenset()

    def dataset(self, name: str) -> DatasetPlan:
        if name.upper() not in self.declared.datasets:
            raise AdamError(f"The spec writes no dataset {name}{did_you_mean(name, self.declared.datasets)}")
        return self.declared.datasets[name.upper()]


@dataclass(frozen=True)
class _Output:
    folder: Path
    format: str
    ahead: Ahead
    request: Request
    progress: Progress

    def write(
        self, planned: Planned, report: Report, subfolder: str, beside: Mapping[str, bytes | Path] | None = None
    ) -> None:
        from validation.publish import publish

        def write(dataset: Dataset, into: Path) -> Path:
            if report.passed:
                return self.ahead.collect(dataset.name, into)
            return write_dataset(dataset.name, dataset.table, into, report.created, format=self.format, has_errors=True)

        spec, request, hash_of = planned.declared.spec, self.request, self.ahead.sha256
        inputs = planned.sources.files if planned.sources else []
        origin = manifest.origin_of("build", spec, inputs, request.functions, request.reading, hash_of)
        publish(report, self.folder / subfolder, origin, write, self.progress, beside, hash_of)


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
        faults += check_expectations(declared, engine) + metadata_faults(program) + device_names(spec)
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
    request: Request,
    out: Path | None,
    *,
    draft: bool,
    only: Sequence[str] = (),
    format: str = "xpt",
    progress: Progress = lambda *_: None,
) -> Report:
    """With `only`, the build is partial: it has just those datasets, no define.xml, and a folder of its own."""
    format = known_format(format)
    progress("Reading the spec", 0, 1)
    with planning(request) as whole, ExitStack() as stack:
        if out:
            stack.enter_context(folder.claimed(out))
        planned, spec = _narrowed(whole, only) if only else whole, whole.declared.spec
        if (sources := planned.sources) is None:
            raise AdamError("A build needs its SDTM: a folder, or a dict of frames.")
        output = None
        if out:
            included = {Path(row.at("dataset").file) for row in (*spec.datasets, *spec.variables)}
            folder.refuse_to_replace(out, [*sources.files, *spec_files(spec.path), *included])
            output = _Output(out, format, stack.enter_context(working_ahead(out / folder.AHEAD)), request, progress)
            output.ahead.hash_inputs(sources.files)
        try:
            derived = run_plan(planned.plan, sources, planned.engine, progress)
        except DerivationError as error:
            if output:
                output.write(planned, _failure(error, spec, sources), folder.PARTIAL if only else folder.REJECTED)
            raise
        derived.tables = {each.name: as_stored(derived.tables[each.name], each, spec) for each in planned.plan.datasets}
        if output:
            output.ahead.write(derived.tables, format)
        datasets = {n: dataset_of(n, table, planned.dataset(n).row) for n, table in derived.tables.items()}
        with ThreadPoolExecutor(max_workers=1) as pool:
            define = None if only else _describe(planned, datasets, out, format)
            package = pool.submit(files_beside, define.content) if out and define else None
            if out:
                pool.submit(lambda: [each.profiles for each in datasets.values() if not is_tight(len(each.table))])
            report = _validate(planned, sources, derived, datasets, define, progress)
        report.verdict = "partial" if only else "draft" if draft else report.verdict
        if output:
            beside = linked_documents(spec) | package.result() if package else None
            output.write(planned, report, _SUBFOLDERS.get(report.verdict, ""), beside)
            _discard_earlier_attempts(output.folder, report)
        return report


def run_analyses(
    spec: Spec | str | Path, out: Path, only: Sequence[str], progress: Progress, report: str = ""
) -> Analysed:
    from analysis.publish import analyze
    from validation.gate import open_study

    return analyze(spec, open_study(out), only, progress, report)


def define_unbuilt(request: Request) -> dict[str, bytes]:
    """define.xml and the files that go with it, from a spec whose derivations may still be prose."""
    with planning(request, _only_stops_a_build) as planned:
        return files_beside(write_define(_with_results(planned), planned.plan, planned.sources))


def output_folder(out: Path, report: Report) -> Path:
    return out / _SUBFOLDERS.get(report.verdict, "")


def _only_stops_a_build(fault: Fault) -> bool:
    too_long = fault.code == "too-long" and bool(fault.text)
    return too_long or fault.code in (NEEDS_DERIVATION, NEEDS_ROWS) or fault.place.column.lower() == "predecessor"


def _narrowed(planned: Planned, only: Sequence[str]) -> Planned:
    whole = planned.plan
    plan = pruned(whole, {planned.dataset(name).name for name in only})
    declared = replace(planned.declared, datasets={dataset.name: dataset for dataset in plan.datasets})
    left_out = {*planned.declared.datasets, *whole.inputs} - {*declared.datasets, *plan.inputs}
    return replace(planned, declared=declared, plan=plan, left_out=frozenset(left_out))


def _failure(error: DerivationError, spec: Spec, sources: Sources) -> Report:
    title, findings = spec.study.name or "ADaM datasets", _as_findings(error.faults, "error")
    report = Report(title, "rejected", build_time(), spec.study.standard_version, findings)
    report.remarks.append("Derivations failed, so there are no datasets and no rule was run.")
    _mark(report, sources)
    return report


def _with_results(planned: Planned) -> Program:
    program = planned.declared.program
    return replace(program, spec=with_results_metadata(program.spec, planned.analyses))


def _describe(planned: Planned, datasets: dict[str, Dataset], out: Path | None, format: str) -> DefineFile:
    tables, classes = ({n: d.table for n, d in datasets.items()}, {n: d.class_name for n, d in datasets.items()})
    content = write_define(_with_results(planned), planned.plan, planned.sources, tables, classes, format)
    spec = planned.declared.spec
    # A document may also have been put beside the datasets by hand.
    there = {row.href for row in spec.documents if out and is_there(out / "datasets", row.href)}
    ours = {define_xml.STYLESHEET_NAME, *(f"{name.lower()}.{format}" for name in datasets)}
    return DefineFile(content, frozenset({*ours, *there, *linked_documents(spec)}))


def _validate(
    planned: Planned,
    sources: Sources,
    derived: Derived,
    datasets: dict[str, Dataset],
    define: DefineFile | None,
    progress: Progress,
) -> Report:
    # pandera takes a third of a second to import, which `adam check` need not wait for.
    from validation.checks import examine

    plan, declared = planned.plan, planned.declared
    version, sdtm = declared.spec.study.standard_version, derived.sdtm
    evidence = Evidence(
        datasets, planned.engine, version, sdtm, declared, is_build=True, define=define, left_out=planned.left_out
    )
    doubts = plan.doubts + unread(declared.spec)
    earlier = [*derived.findings, *_as_findings(doubts, "warning"), *_as_findings(plan.left_out, "note")]
    report = examine(evidence, progress, lambda: earlier + sources.findings)
    report.remarks += filter(None, [in_words(declared.spec)])
    if plan.inputs:
        report.remarks.append(f"The rules saw {', '.join(plan.inputs)} as the Inputs sheet left them.")
    if define is None:
        others = f", {', '.join(sorted(planned.left_out))}" * bool(planned.left_out)
        report.remarks.append(f"The checks that need any of these were not run: define.xml{others}.")
    _mark(report, sources)
    report.accounts = [derived.accounts[name] for name in datasets]
    return report


def _discard_earlier_attempts(out: Path, report: Report) -> None:
    """A whole build makes them outdated."""
    for name in () if report.verdict == "partial" else (folder.PARTIAL, folder.REJECTED):
        if out / name != output_folder(out, report) and not folder.discard(out / name):
            report.remarks.append(f"{out / name} is outdated, but stays: a file in it is open or has been edited.")


def _mark(report: Report, sources: Sources) -> None:
    """By the SDTM as it came, since the Inputs sheet may replace STUDYID."""
    from validation.checks import mark_as_simulated

    # The build may have failed for a DM that cannot be read.
    with suppress(DataError):
        if is_simulated([], sources):
            mark_as_simulated(report)


def _as_findings(faults: list[Fault], severity: Severity) -> list[Finding]:
    def finding(fault: Fault) -> Finding:
        dataset, _, variable = fault.target.partition(".")
        return Finding(fault.code, severity, dataset, variable, fault.count, fault.message, fault.records)

    return [finding(fault) for fault in faults]
