"""The Help sheet of a new workbook."""

from __future__ import annotations

from adam.spec.rows import ROW_MODELS
from adam.starter.grids import Grid

HELP = "Help"

_STEPS = (
    ("1. Read", "This workbook is the program. Hold its rows against the analysis plan; a Decisions sheet, if there is "
     "one, says where to start."),
    ("2. Edit", "Change a cell, add a row or delete one. When you change a Derivation, change its Description too: "
     "both go to define.xml."),
    ("3. Check", "adam check SPEC --sdtm DIR lists every fault with its sheet, row and column."),
    ("4. Build", "adam build SPEC --sdtm DIR --out OUT writes the datasets, define.xml and OUT/qc/report.html."),
    ("5. Ask why", "adam explain SPEC ADSL.TRTSDT shows where a variable comes from."),
)  # fmt: skip
_DERIVATIONS = (
    ("What it is", "One SQL expression, worked out for each record. If blank, the Predecessor, the Assigned Value, or "
     "the source column or ADSL variable of the same name."),
    ("Per subject", "A query sees this subject's records only, and ADSL.X is this subject's value. The order of the "
     "work comes from the references."),
    ("In Excel", "Cells are text, so 007 stays 007. Type no = before SQL. Excel hides a quote that starts a cell, so "
     "type two there: ''DAYS'."),
    ("A group", "CASE WHEN AGE < 65 THEN '<65' WHEN AGE >= 65 THEN '>=65' END"),
    ("From a domain", "SELECT min(iso_date(EXSTDTC)) FROM EX"),
    ("A flag", "yn(EXISTS (FROM DS WHERE DSDECOD = 'RANDOMIZED'))"),
    ("A partial date", "impute_date(AESTDTC, fill := 'first', earliest := ADSL.TRTSDT)"),
    ("A study day", "study_day(ADT, ADSL.TRTSDT)"),
    ("By a codelist", "code(RACE, 'RACEN')"),
    ("A baseline", "baseline(AVAL)"),
)  # fmt: skip
_SHEETS = {
    "Study": "The study's name, the guide's version, the Expectation Sets to run, and constants that SQL can read.",
    "Datasets": "One row a dataset. Rows says where its records come from: a table's name or a query.",
    "Variables": "One row a variable. Keep = No marks a helper. Optional = Yes leaves it out if its source is absent.",
    "ValueLevel": "A derivation or a description for the records that meet a Where Clause.",
    "WhereClauses": "Conditions that ValueLevel names by their ID.",
    "Codelists": "One row a term. code() goes from Decoded Value to Term, and decode() back.",
    "Dictionaries": "MedDRA and the like, with their versions.",
    "Methods": "SQL that is written once and called by its ID.",
    "Comments": "Comments for define.xml, which a Comment cell names by their ID.",
    "Documents": "The files that define.xml links to.",
    "Standards": "The guides and terminology releases that define.xml lists.",
    "Analysis Displays": "The tables and figures that define.xml describes.",
    "Analysis Results": "The results in each display, for define.xml.",
    "Records": "Steps that add records: copy, summary, compute, fill or query.",
    "Inputs": "Filters and changes to a source before any derivation sees it, such as a data cut-off.",
    "Windows": "AVISIT and AVISITN, by day range or nominal visit. Their Derivation in Variables must then be blank.",
    "Queries": "SMQs, custom queries and drug classes, from term lists.",
    "Criteria": "CRITy and its flag, by parameter.",
    "Scales": "Questionnaire scores.",
    "Endpoints": "Time-to-event records, from the dates of events and of censoring.",
    "Expectations": "The study's own data checks. A row with a Set runs only if the Study sheet lists that set.",
    "Waivers": "Findings that are accepted, each with its reason.",
    "Analyses": "What to estimate.",
    "Outputs": "The tables, listings and figures that show the estimates.",
    "Reports": "Named choices of outputs, for adam analyze --report. Inference = No withholds limits and p-values.",
}
SECTIONS = ("What to do", "Derivations", "Sheets")


def help_grid() -> Grid:
    sheets = [(model.SHEET, _SHEETS.get(model.SHEET, "See the manual.")) for model in ROW_MODELS]
    sheets.append(("Any other", "A table that SQL can read by the sheet's name; or notes, if nothing reads it."))
    parts = zip(SECTIONS, (_STEPS, _DERIVATIONS, sheets), strict=True)
    return Grid(HELP, [list(row) for title, rows in parts for row in [(title, ""), *rows, ("", "")]][:-1])
