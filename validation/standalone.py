"""Validating datasets that are already there, whoever made them."""

from __future__ import annotations

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from adam.derive.plan import make_plan
from adam.derive.program import write_program
from adam.derive.run import Progress
from adam.derive.sql.engine import Engine, an_engine
from adam.errors import AdamError, DataError, SpecError
from adam.formats.files import datasets_folder
from adam.formats.reading import Reading, reading_of
from adam.output import folder, manifest
from adam.output.datasets import write_dataset
from adam.sources import open_sources
from adam.spec.guide import VERSIONS
from adam.spec.load import read_spec
from adam.spec.model import Spec
from validation.checks import examine, mark_as_simulated
from validation.datasets import Dataset, read_datasets
from validation.define_folder import companions, define_in, open_define
from validation.evidence import Declared, Evidence
from validation.expectations import check_expectations
from validation.publish import publish
from validation.report import Report

if TYPE_CHECKING:
    import pandas as pd

    Data = str | Path | Mapping[str, pd.DataFrame]

# The version that the rules are fullest for.
_ASSUMED_VERSION = "1.1"


def validate(
    datasets: Data,
    out: str | Path | None = None,
    *,
    spec: Spec | str | Path | None = None,
    sdtm: Data | None = None,
    version: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    ignore: Sequence[str] = (),
) -> Report:
    """Check a folder of ADaM datasets, or a dict of frames. The report has `passed` and `findings`.

    With `out`, the reports are written there beside a copy of the datasets, which `analysis.open_study`
    accepts if they passed. `spec` may be a define.xml, which is then checked too.
    `version` is the ADaM guide's; by default the spec's, else define.xml's, else 1.1.
    """
    reading = reading_of(encoding=encoding, date_order=date_order, decimal=decimal, ignore=ignore)
    return run_validation(datasets, Path(out) if out else None, spec, sdtm, version, reading, lambda *_: None)


def run_validation(
    data: Data,
    out: Path | None,
    spec: Spec | str | Path | None,
    sdtm: Data | None,
    version: str | None,
    reading: Reading,
    progress: Progress,
) -> Report:
    if version is not None and version not in VERSIONS:
        raise AdamError(f"The ADaM guide's version is one of {', '.join(VERSIONS)}, not {version}.")
    given = data if isinstance(data, Mapping) else Path(data)
    home = None if isinstance(given, Mapping) else datasets_folder(given)
    sources = None if sdtm is None else open_sources(sdtm, reading)
    progress("Reading the datasets", 0, 1)
    asked = Path(spec) if isinstance(spec, str | Path) and Path(spec).suffix.lower() == ".xml" else None
    beside = define_in(home)
    path = asked or beside
    define, defined_version = open_define(path, is_spec=bool(asked)) if path else (None, None)
    remarks: list[str] = []
    with an_engine() as engine:
        try:
            declared = None if spec is None else _declared(spec, engine, reading)
        except (SpecError, DataError) as error:
            # What is wrong with a define.xml is for its own rules to say, which need no spec.
            if not asked:
                raise
            declared = None
            remarks.append(
                f"{asked.name} was checked, and the data against it. But it cannot be read as a spec, "
                f"so the other rules that need one were not run: {error}"
            )
        described = {name: planned.row for name, planned in declared.datasets.items()} if declared else {}
        stated = version or _stated_version(declared, defined_version)
        datasets = read_datasets(given, described, reading)
        evidence = Evidence(datasets, engine, stated or _ASSUMED_VERSION, sources, declared, home, define=define)
        report = examine(evidence, progress, lambda: sources.findings if sources else [])
    if home and (earlier := _vouching_for(home.parent, datasets)):
        # Their spec may have assigned STUDYID.
        if earlier.simulated:
            mark_as_simulated(report)
        if earlier.verdict == "partial" and report.passed:
            report.verdict = "partial"
    if beside and not asked:
        remarks.append(f"Faults of {beside.name} are warnings at most. With --spec {beside.name} they count in full.")
    elif beside and define and beside.read_bytes() != define.content:
        remarks.append(f"The {beside.name} beside the datasets is not the one that was given, and was not checked.")
    report.remarks += remarks
    if not stated:
        report.remarks.append(
            f"Nothing gave the ADaM guide's version, so {_ASSUMED_VERSION} was assumed. --ig sets it."
        )
    if out:
        with folder.claimed(out):
            # Of one file among others, a define.xml would describe what is not there.
            kept = companions(beside) if beside and isinstance(given, Path) and given.is_dir() else {}
            kept = _carried_over(out, home, datasets, kept)
            read = [*(sources.files if sources else []), *([asked] if asked else [])]
            folder.refuse_to_replace(
                out, {path.resolve() for path in read} - {path.resolve() for path in kept.values()}
            )
            origin = manifest.origin_of(
                "validate",
                declared.spec if declared else None,
                sources.files if sources else [],
                {},
                reading if home else None,
            )
            publish(report, out, origin, lambda dataset, into: _copy(dataset, into, report), progress, kept)
    return report


def _vouching_for(out: Path, datasets: dict[str, Dataset]) -> manifest.Manifest | None:
    """The manifest beside these very files, if it says that they are simulated or partial."""
    try:
        earlier = manifest.read_manifest(out)
    except DataError:
        return None
    if not (earlier and (earlier.simulated or earlier.verdict == "partial")):
        return None
    marked = {record.sha256 for record in earlier.datasets.values()}
    return earlier if any(each.path and manifest.sha256(each.path) in marked for each in datasets.values()) else None


def _declared(name: Spec | str | Path, engine: Engine, reading: Reading) -> Declared:
    spec, faults = (name, []) if isinstance(name, Spec) else read_spec(name, reading)
    # Somebody else's spec has prose where ours have SQL, and nothing is derived here, so those faults are let be.
    program = write_program(spec, [])
    plan = make_plan(program, None, engine, {})
    declared = Declared(program, {dataset.name: dataset for dataset in plan.datasets})
    if faults := faults + check_expectations(declared, engine):
        raise SpecError(faults)
    return declared


def _stated_version(declared: Declared | None, by_define: str | None) -> str | None:
    study = declared.spec.study if declared else None
    if study and "standard_version" in study.model_fields_set:
        return study.standard_version
    return by_define or (study.standard_version if study else None)


def _carried_over(
    out: Path, home: Path | None, datasets: dict[str, Dataset], beside: dict[str, Path]
) -> dict[str, Path]:
    """The files to put beside the datasets in `out`. Nothing that a build wrote there may be lost."""
    earlier = manifest.read_manifest(out)
    if earlier is None:
        return beside
    there = out / "datasets"
    written = {name.removeprefix("datasets/"): out / name for name in earlier.files if name.startswith("datasets/")}
    written = {name: file for name, file in written.items() if file.is_file() and ".." not in Path(name).parts}
    if earlier.command == "build":
        kept = {manifest.sha256(dataset.path) for dataset in datasets.values() if dataset.path}
        if not {record.sha256 for record in earlier.datasets.values()} <= kept:
            raise DataError(f"{out} holds a build of other datasets, which would be lost. Choose another folder.")
    if home and there.is_dir() and home.samefile(there):
        # What the user put there is not ours to replace, and stays where it is.
        return written
    if earlier.command != "build":
        return beside
    for record in earlier.datasets.values():
        written.pop(record.file.removeprefix("datasets/"), None)
    if not beside and datasets.keys() == earlier.datasets.keys():
        return written
    for name, file in written.items():
        if name not in beside or manifest.sha256(beside[name]) != manifest.sha256(file):
            raise DataError(f"{out} holds a build whose {name} would be lost. Choose another folder.")
    return beside


def _copy(dataset: Dataset, into: Path, report: Report) -> Path:
    if dataset.path:
        return shutil.copyfile(dataset.path, into / dataset.path.name)
    return write_dataset(dataset.name, dataset.table, into, report.created, has_errors=not report.passed)
