"""Running a spec's analyses, and replacing OUT/results with what they give."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from adam.define.naming import UNNAMED, study_name
from adam.derive.program.methods import read_methods
from adam.derive.program.model import Program
from adam.derive.sql.engine import an_engine
from adam.errors import AdamError, Fault, SpecError
from adam.hints import did_you_mean
from adam.output import folder, manifest
from adam.output.names import device_names
from adam.simulated import NOTICE
from adam.spec.constants import in_words, with_constants
from adam.spec.load import read_spec
from adam.spec.model import Spec
from analysis.layouts.outputs import failures_in, lay_out
from analysis.layouts.pages import Page
from analysis.plan import OutputPlan, Plan, plan_analyses
from analysis.plan.needs import with_needs
from analysis.recipes import Recipes, recipes_of
from analysis.rendering import INDEX_NAME, write_files, write_index
from analysis.results import COLUMNS, NUMERIC, as_frame
from analysis.running import reports, workers
from analysis.running.analyses import Analyses
from analysis.running.values import Values
from validation.gate import StudyTables, ValidatedStudy

RESULTS_NAME = "results.csv"
Progress = Callable[[str, int, int], None]
_PACKAGES = ("adam-builder", "lifelines", "matplotlib", "numpy", "pandas", "scipy", "statsmodels")


@dataclass
class Analysed:
    folder: Path
    results: pd.DataFrame
    pages: list[Page]
    failures: list[str]
    left_out: list[Fault]
    remarks: list[str]


def analyze(
    name: Spec | str | Path, study: ValidatedStudy, only: Sequence[str], progress: Progress, report: str = ""
) -> Analysed:
    if only and report:
        raise AdamError("A report is made whole. Give --report or --only, and not both.")
    tables = StudyTables(study)
    spec, faults = (name, []) if isinstance(name, Spec) else read_spec(name)
    # The analyses must see the cut-off that the data were built with.
    spec = with_constants(spec, {n: v for n, v in tables.manifest.constants.items() if n in spec.study.constants})
    program = Program(spec, faults)
    read_methods(program)
    home = tables.folder / folder.RESULTS
    with an_engine() as engine, folder.claimed(tables.folder), workers.on_all_cores():
        plan = plan_analyses(program, tables, engine)
        faults += device_names(spec)
        if faults + plan.faults:
            raise SpecError(faults + plan.faults)
        if not (plan.analyses or plan.outputs):
            raise AdamError(f"{spec.path} has no row in Analyses or Outputs that these datasets can give.")
        hashes = {name: record.sha256 for name, record in tables.manifest.datasets.items()}
        versions = {package: version(package) for package in _PACKAGES}
        recipes, last = recipes_of(spec, plan, versions, report), manifest.read_results_manifest(home)
        earlier = _still_holding(home, last, hashes, recipes) if only and last else None
        chosen = reports.narrow_to_report(plan, report) if report else None
        if only:
            _narrow(plan, only, earlier)
        values, steps = Values(plan.items), _Steps(progress, 2 * len(plan.analyses) + len(plan.outputs))
        not_rerun = set(earlier.analyses if earlier else ()) - {each.id for each in plan.analyses}
        title, created = study_name(spec, more=tables), manifest.now()
        mark = NOTICE * tables.manifest.simulated
        frames = _run(plan, values, steps)
        frames = reports.reported(chosen, frames) if chosen else frames
        results = pd.concat(frames.values(), ignore_index=True).assign(mark=mark) if frames else as_frame([])
        started = [
            _start_page(output, frames, values, title, f"{created:%Y-%m-%d %H:%M}", mark) for output in plan.outputs
        ]
        pages, records = list[Page](), dict[str, manifest.OutputRecord]()
        with folder.replaced(home) as new:
            for output, awaited in zip(plan.outputs, started, strict=True):
                steps.begin(output.number)
                pages.append(page := awaited())
                page.footnotes += filter(None, [in_words(spec), reports.footnote(chosen) if chosen else ""])
                records[page.id] = manifest.OutputRecord(
                    analyses=[analysis.id for analysis in output.analyses],
                    files=write_files(page, new, created),
                    failure=" ".join(page.failures),
                    recipe=recipes.outputs[output.id],
                )
            steps.begin("Writing the results")
            kept = {
                name: record for name, record in (earlier.outputs if earlier else {}).items() if name not in records
            }
            for file in (file for record in kept.values() for file in record.files):
                shutil.copyfile(home / file, new / file)
            records = {each: (records | kept)[each] for each in recipes.outputs if each in records | kept}
            _write_results(results, new, home if not_rerun else None, not_rerun)
            files = {each: record.files for each, record in records.items()}
            write_index(
                new / INDEX_NAME,
                ", ".join(filter(None, [title, mark])) or UNNAMED,
                files,
                pages,
                results,
                home / INDEX_NAME if kept else None,
            )
            described = manifest.ResultsManifest(
                command="analyze",
                versions=versions,
                spec=manifest.SpecRecord.of(spec),
                simulated=tables.manifest.simulated,
                created=created.strftime("%Y-%m-%dT%H:%M:%SZ"),
                datasets=hashes,
                analyses={name: each for name, each in recipes.analyses.items() if name in frames or name in not_rerun},
                outputs=records,
                files={path.name: manifest.sha256(path) for path in sorted(new.iterdir(), key=str)},
            )
            manifest.write_manifest(described, new)
            steps.tell("Replacing the last results")
    failures = failures_in(results)
    failures += [
        f"{page.number}: {text}" for page in pages for text in page.failures if not text.startswith("The analysis ")
    ]
    built = tables.manifest.spec if tables.manifest.command == "build" else None
    remarks = list(values.cautions)
    if built and built.sha256 != spec.digest:
        remarks.append("The spec is not the one that the datasets and their define.xml were built from.")
    if only and last and (gone := sorted({*last.outputs, *last.analyses} - {*records, *described.analyses})):
        remarks.append(f"Removed, as this run would not have made them as they were: {', '.join(gone)}.")
    return Analysed(home, results, pages, failures, plan.left_out, remarks)


@dataclass
class _Steps:
    progress: Progress
    count: int
    done: int = -1

    def begin(self, text: str) -> None:
        self.done += 1
        self.tell(text)

    def tell(self, text: str) -> None:
        self.progress(text, self.done, self.count)


def _run(plan: Plan, values: Values, steps: _Steps) -> dict[str, pd.DataFrame]:
    analyses = Analyses(
        values, lambda each, done, count: steps.tell(f"Analysis {each.id}: {done} of {count} imputations")
    )
    for each in plan.analyses:
        steps.begin(f"Analysis {each.id}")
        analyses.start(each)
    frames = {}
    for each in plan.analyses:
        steps.begin(f"Results of {each.id}")
        frames[each.id] = analyses.results(each)
    return frames


def _start_page(output: OutputPlan, frames: dict[str, pd.DataFrame], values: Values, *about: str) -> Callable[[], Page]:
    if output.kind == "listing":
        # It reads the datasets, which no worker has.
        return partial(lay_out, output, as_frame([]), values, *about)
    shown = pd.concat([frames[name] for name in dict.fromkeys(each.id for each in output.analyses)], ignore_index=True)
    return workers.start(lay_out, output, shown, None, *about)


def _still_holding(
    home: Path, last: manifest.ResultsManifest, hashes: dict[str, str], recipes: Recipes
) -> manifest.ResultsManifest | None:
    """What the last run made that this one would make the same, and that nobody has touched."""

    def are_intact(names: Sequence[str]) -> bool:
        there = all(Path(name).name == name and (home / name).is_file() for name in names)
        return there and all(manifest.sha256(home / name) == last.files.get(name) for name in names)

    if last.datasets != hashes or not are_intact([RESULTS_NAME, INDEX_NAME]):
        return None
    analyses = {name: recipe for name, recipe in last.analyses.items() if recipe == recipes.analyses.get(name)}
    outputs = {
        name: record
        for name, record in last.outputs.items()
        if record.recipe == recipes.outputs.get(name) and are_intact(record.files)
    }
    return last.model_copy(update={"analyses": analyses, "outputs": outputs})


def _narrow(plan: Plan, only: Sequence[str], earlier: manifest.ResultsManifest | None) -> None:
    """To these outputs and analyses, what they need, and what would otherwise still rest on an earlier run."""
    known, named = (
        [*(each.id for each in plan.outputs), *(each.id for each in plan.analyses)],
        {each.upper() for each in only},
    )
    for name in only:
        if name.upper() not in map(str.upper, known):
            raise AdamError(f"There is no output or analysis {name}{did_you_mean(name, known)}")
    analyses = {each.id for each in plan.analyses if each.id.upper() in named}
    shows = {output.id: {each.id for each in output.analyses} for output in plan.outputs}
    outputs = {each for each in shows if each.upper() in named or shows[each] & analyses}
    while True:
        analyses = analyses.union(*(shows[each] for each in outputs))
        analyses = {each.id for each in with_needs(each for each in plan.analyses if each.id in analyses)}
        resting = {each.id for each in plan.analyses if earlier and any(need.id in analyses for need in each.needs)}
        stale = {each for each in shows if earlier and each in earlier.outputs and shows[each] & analyses} - outputs
        if not stale and resting <= analyses:
            break
        outputs, analyses = outputs | stale, analyses | resting
    plan.analyses = [each for each in plan.analyses if each.id in analyses]
    plan.outputs = [each for each in plan.outputs if each.id in outputs]


def _write_results(results: pd.DataFrame, new: Path, home: Path | None, not_rerun: set[str]) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    schema = pa.schema((name, pa.float64() if name in NUMERIC else pa.string()) for name in COLUMNS)
    table = pa.Table.from_pandas(results, schema, preserve_index=False).replace_schema_metadata()
    for at, column in enumerate(table.columns):
        if column.type == pa.string():
            # A spreadsheet would run such text as a formula. A plain number, such as the level -1, is safe.
            is_number = pc.match_substring_regex(column, r"^[+-]?[0-9.]+$")
            guarded = pc.if_else(is_number, column, pc.replace_substring_regex(column, r"^([=+\-@\t\r])", r"'\1"))
            table = table.set_column(at, schema.field(at), pc.if_else(pc.equal(guarded, ""), None, guarded))
    if home:
        reading = (
            csv.ParseOptions(newlines_in_values=True),
            csv.ConvertOptions(column_types=schema, null_values=[""], strings_can_be_null=True),
        )
        # Arrow cannot open every path that Python can.
        with (home / RESULTS_NAME).open("rb") as file:
            earlier = csv.read_csv(file, csv.ReadOptions(use_threads=False), *reading)
        kept = earlier.filter(pc.is_in(earlier["analysis"], pa.array(not_rerun, pa.string())))
        table = pa.concat_tables([kept, table])
    with (new / RESULTS_NAME).open("wb") as written:
        csv.write_csv(table, written)
