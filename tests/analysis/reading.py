"""Reading results and pages back as plain values."""

import math
import tempfile

import pandas as pd
from typer.testing import CliRunner

import adam
from adam.cli.commands import app
from adam.derive.program.methods import read_methods
from adam.derive.program.model import Program
from adam.derive.sql.engine import an_engine
from adam.spec.load import read_spec
from analysis.layouts.outputs import lay_out
from analysis.plan import plan_analyses
from analysis.running.analyses import run_analysis
from analysis.running.values import Values
from tests.studies import write_spec
from validation.gate import StudyTables

ROW = "ID | Method | Dataset | Population | Treatment | Variables | By | Subgroups | Options | Filter | Label\n"


def run(*arguments):
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], env={"COLUMNS": "300"})
    if isinstance(result.exception, adam.AdamError):
        # As the command's entry point does.
        return 2, str(result.exception)
    assert isinstance(result.exception, SystemExit | None), result.exception
    return result.exit_code, " ".join(result.output.split())


def written(out):
    return pd.read_csv(out / "results" / "results.csv", float_precision="round_trip", encoding="utf-8-sig")


def found(results, statistic, keys="treatment", **where):
    """A statistic's values by the columns in `keys`, with None for no value. No key may come twice."""
    rows = results[results.statistic == statistic]
    for column, value in where.items():
        rows = rows[rows[column] == value]
    names = keys.split()
    labels = list(zip(*(rows[name] for name in names), strict=True)) if len(names) > 1 else list(rows[keys])
    assert len(set(labels)) == len(labels), rows.to_string()
    return {label: None if math.isnan(value) else value for label, value in zip(labels, rows.value, strict=True)}


def notes(results):
    return " ".join(dict.fromkeys(results.note))


def laid_out(study, analyses, outputs, **sheets):
    """The first output's page, and the results."""
    with tempfile.TemporaryDirectory() as folder:
        spec, faults = read_spec(write_spec(folder, Analyses=analyses, Outputs=outputs, **sheets))
    program = Program(spec, faults)
    read_methods(program)
    with an_engine() as engine:
        plan = plan_analyses(program, StudyTables(study), engine)
        assert not [*faults, *plan.faults]
        values = Values(plan.items)
        frames = [run_analysis(analysis, values) for analysis in plan.outputs[0].analyses]
        results = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=["analysis"])
        return lay_out(plan.outputs[0], results, values, "STUDY", "now"), results


def page(study, *rows, layout="table", statistics="", options=""):
    names = ", ".join(row.split("|")[0] for row in rows)
    outputs = (
        f"ID | Title | Layout | Analyses | Statistics | Options\nt | T | {layout} | {names} | {statistics} | {options}"
    )
    return laid_out(study, ROW + "\n".join(rows), outputs)[0]


def header(table):
    """Each column's headings, from the top down."""
    rows = [[cell.text.replace("\n", " ") for cell in row for _ in range(cell.span)] for row in table.header]
    return [" / ".join(filter(None, column)) for column in zip(*rows, strict=True)][1:]


def lines(table):
    """Each line as `heading > label: cell | cell`."""
    above, printed = [], []
    for row in table.rows:
        above = [*(other for other in above if other.indent < row.indent), row]
        if row.cells:
            printed.append(f"{' > '.join(r.label for r in above)}: {' | '.join(cell.text for cell in row.cells)}")
    return printed
