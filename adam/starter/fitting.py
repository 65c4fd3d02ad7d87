"""The library, fitted to one study's SDTM."""

from __future__ import annotations

import re

from adam.errors import DataError
from adam.formats.metadata import TEXT
from adam.formats.naming import is_domain
from adam.phrases import some
from adam.simulated import SUFFIX
from adam.spec import rows
from adam.starter.draft import Draft
from adam.starter.measurements import fill_in_measurements
from adam.starter.parameters import fill_in_parameters
from adam.starter.subjects import fill_in_subjects, left_empty
from adam.starter.survey import Survey
from adam.starter.visits import fill_in_visits

_FINDINGS = ("LB", "VS", "QS")
_NEEDS = {"ADAE": "AE", "ADTTE": "AE"} | {f"AD{domain}": domain for domain in _FINDINGS}
# What ADSL reads, and what describes the trial or links records rather than holding results.
_NO_DATASET_DUE = {"DM", "DS", "SV", "SE", "CO", "TA", "TD", "TE", "TI", "TM", "TS", "TV"}


def fit(draft: Draft, survey: Survey) -> None:
    if not survey.has("DM", "USUBJID"):
        found = f"The tables are {some(survey.tables, 30)}." if "DM" not in survey.tables else "DM has no USUBJID."
        raise DataError(f"A spec starts from the subjects in DM, which the SDTM does not give. {found}")
    _study(draft, survey)
    _datasets(draft, survey)
    fill_in_subjects(draft, survey)
    if "AE" in survey.tables:
        _events(draft, survey)
    domains = [domain for domain in _FINDINGS if domain in survey.tables]
    for domain in domains:
        fill_in_parameters(draft, survey, domain)
        fill_in_measurements(draft, survey, domain)
    fill_in_visits(draft, survey, domains)
    _types(draft, survey)


def _study(draft: Draft, survey: Survey) -> None:
    # The spec outlives the dry run, and its name heads the real tables too.
    studies = [study.strip().removesuffix(SUFFIX) for study in survey.values("DM", "STUDYID")]
    name = ", ".join(studies)
    for attribute, value in (("StudyName", name), ("ProtocolName", name), ("StudyDescription", _title(draft, survey))):
        draft.row(rows.Attribute, attribute=attribute)["value"] = value
    if name:
        draft.tell("Study", name + ": DM pools these studies" * (len(studies) > 1) + ".", "The Study sheet")


def _title(draft: Draft, survey: Survey) -> str:
    try:
        if not survey.has("TS", "TSPARMCD"):
            return ""
        # SDTM continues a long value in TSVAL1, TSVAL2 and so on.
        columns = ["TSVAL", *(f"TSVAL{number}" for number in range(1, 10))]
        titles = survey.counts("TS", columns, survey.is_in("TS", "TSPARMCD", ["TITLE"]))
    except DataError as error:
        draft.tell("Study", f"The title is blank, since TS cannot be read: {error}", "The Study sheet")
        return ""
    return " ".join(" ".join(next(iter(titles), ())).split())


def _datasets(draft: Draft, survey: Survey) -> None:
    absent = {dataset: domain for dataset, domain in _NEEDS.items() if domain not in survey.tables}
    for dataset in absent:
        draft.remove_dataset(dataset)
    text = f"{', '.join(draft.datasets)}."
    if absent:
        text += f" No {', '.join(absent)}, since there is no {', '.join(dict.fromkeys(absent.values()))}."
    covered = {*_NO_DATASET_DUE, *_NEEDS.values()}
    if others := [name for name in survey.tables if is_domain(name) and name not in covered]:
        text += f" The library has no dataset for {', '.join(others)}."
    draft.tell("Datasets", text, "The Datasets and Variables sheets")


def _types(draft: Draft, survey: Survey) -> None:
    """A column that the spec reads is converted at the door, so that the rules see what the derivations saw."""
    words = set(re.findall(r"\w+", " ".join(text for s in draft.sheets.values() for row in s for text in row.values())))
    read = [table for table in survey.tables if table in ("DM", "EX", "DS", "SV", "AE", *_FINDINGS)]
    converted = []
    for table in read:
        for column, due in survey.mistyped(table).items():
            if column in words:
                sql, kind = ("TEXT", "text") if due == TEXT else ("DOUBLE", "a number")
                cells = {"derivation": f"CAST({column} AS {sql})", "description": f"In SDTM it is {kind}."}
                draft.sheets[rows.Input].append({"source": table, "column": column} | cells)
                converted.append(f"{table}.{column} to {kind}")
    if converted:
        text = f"Converted to SDTM's type: {some(converted)}. What was stored as a number may have lost leading zeros."
        draft.tell("Types", text, "The Inputs sheet")


def _events(draft: Draft, survey: Survey) -> None:
    for name in ("AEDECOD", "AESTDTC", "AEENDTC"):
        if not survey.has("AE", name):
            left_empty(draft, "ADAE", name, f"AE.{name}")
