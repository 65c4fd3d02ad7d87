"""Validating datasets that are already there, whoever made them."""

from __future__ import annotations

import re
import shutil
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from adam.derive.plan import make_plan
from adam.derive.program import write_program
from adam.derive.run import Progress
from adam.derive.sql.engine import Engine
from adam.errors import AdamError, DataError, SpecError
from adam.formats.files import datasets_folder
from adam.formats.reading import Reading, reading_of
from adam.output import folder, manifest
from adam.output.datasets import write_dataset
from adam.sources import open_sources
from adam.spec.guide import VERSIONS
from adam.spec.load import read_spec
from adam.spec.model import Spec
from validation.checks import examine
from validation.datasets import Dataset, define_file, read_datasets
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
    accepts if they passed. `version` is the ADaM guide's; by default the spec's, else define.xml's, else 1.1.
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
    with closing(Engine({})) as engine:
        declared = None if spec is None else _declared(spec, engine)
        described = {name: planned.row for name, planned in declared.datasets.items()} if declared else {}
        stated = version or _stated_version(declared, home)
        datasets = read_datasets(given, described, reading)
        evidence = Evidence(datasets, engine, stated or _ASSUMED_VERSION, sources, declared, home)
        report = examine(evidence, progress, lambda: sources.findings if sources else [])
    if not stated:
        report.remarks.append(
            f"Nothing gave the ADaM guide's version, so {_ASSUMED_VERSION} was assumed. --ig sets it."
        )
    if out:
        with folder.claimed(out):
            _refuse_to_replace_a_build(out, datasets)
            origin = manifest.origin_of(
                "validate",
                declared.spec if declared else None,
                sources.files if sources else [],
                {},
                reading if home else None,
            )
            publish(report, out, origin, lambda dataset, into: _copy(dataset, into, report), progress)
    return report


def _declared(name: Spec | str | Path, engine: Engine) -> Declared:
    spec, faults = (name, []) if isinstance(name, Spec) else read_spec(name)
    # Somebody else's spec has prose where ours have SQL, and nothing is derived here, so those faults are let be.
    program = write_program(spec, [])
    plan = make_plan(program, None, engine, {})
    declared = Declared(program, {dataset.name: dataset for dataset in plan.datasets})
    if faults := faults + check_expectations(declared, engine):
        raise SpecError(faults)
    return declared


def _stated_version(declared: Declared | None, home: Path | None) -> str | None:
    study = declared.spec.study if declared else None
    if study and "standard_version" in study.model_fields_set:
        return study.standard_version
    define = define_file(home)
    stated = rb'Name="ADaM-?IG"[^>]*?Version="(1\.[123])'
    found = re.search(stated, define.read_bytes()) if define else None
    return found[1].decode() if found else study.standard_version if study else None


def _refuse_to_replace_a_build(out: Path, datasets: dict[str, Dataset]) -> None:
    earlier = manifest.read_manifest(out)
    if earlier and earlier.command == "build":
        kept = {manifest.sha256(dataset.path) for dataset in datasets.values() if dataset.path}
        if not {record.sha256 for record in earlier.datasets.values()} <= kept:
            raise DataError(f"{out} holds a build of other datasets, which would be lost. Choose another folder.")


def _copy(dataset: Dataset, into: Path, report: Report) -> Path:
    if dataset.path:
        return shutil.copyfile(dataset.path, into / dataset.path.name)
    return write_dataset(dataset.name, dataset.table, into, report.created, has_errors=not report.passed)
