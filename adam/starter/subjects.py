"""ADSL as the data show it: who is in it, their arms, their races, and when they were treated."""

from __future__ import annotations

import re
from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

from adam.derive.sql.code import literal
from adam.phrases import some
from adam.spec import rows
from adam.spec.terminology import codelists
from adam.starter.draft import Draft
from adam.starter.ordering import in_table_order
from adam.starter.survey import Survey

_NO_ARM = re.compile(r"(?i)(scr(ee)?n\w*\W*fail\w*|not\W*(assi?gn(ed)?|randomi[sz]ed)|unassigned)")
_LIBRARY_CODES = ("", "SCRNFAIL", "NOTASSGN")
_NUMBERED = {"TRT01P": "TRT01PN", "TRT01A": "TRT01AN", "TRTP": "TRTPN", "TRTA": "TRTAN"}


def fill_in_subjects(draft: Draft, survey: Survey) -> None:
    included = _population(draft, survey)
    _demographics(draft, survey)
    _dosing(draft, survey)
    _arms(draft, survey, included)
    _races(draft, survey, included)
    _foreign_terms(draft, survey, included)


def left_empty(draft: Draft, dataset: str, variable: str, source: str) -> None:
    """For a variable that cannot be left out. Each build says so again, lest the gap be forgotten."""
    table, _, column = source.partition(".")
    warning = f"warning('{table} has no {column}, so {variable} is empty.')"
    draft.derive(dataset, variable, warning, f"Empty, since {table} has no {column}.")
    draft.tell("Missing column", f"{table} has no {column}, so {dataset}.{variable} is empty.", variable)


def _population(draft: Draft, survey: Survey) -> pa.ChunkedArray:
    """Whether each record of DM is in ADSL."""
    column = survey.first_filled("DM", "ARMCD", "ARM", "ACTARMCD", "ACTARM") or "ARMCD"
    pairs = survey.counts("DM", [column, "ARM"])
    unassigned = sorted({code for code, arm in pairs if not code or _is_no_arm(code) or _is_no_arm(arm)})
    included = pc.invert(survey.is_in("DM", column, unassigned))
    if more := sorted({code.upper() for code in unassigned} - set(_LIBRARY_CODES)):
        listed = ", ".join(map(literal, [*_LIBRARY_CODES, *more]))
        draft.row(rows.Method, id="is_assigned")["expression_code"] = f"upper(armcd) NOT IN ({listed})"
    adsl, source = draft.row(rows.Dataset, dataset="ADSL"), column if survey.has("DM", column) else "available(ARMCD)"
    adsl["rows"] = f"FROM DM WHERE is_assigned({source})"
    draft.variable("ADSL", "ITTFL")["derivation"] = f"yn(is_assigned({source}))"
    total, kept = survey.size("DM"), pc.sum(included).as_py() or 0
    if total and not kept:
        adsl["rows"] = "DM"
        draft.tell(
            "Subjects", f"No subject has an arm, so ADSL holds all {total:,} of DM, with ITTFL N.", "Rows of ADSL"
        )
        return pc.invert(included)
    others = f" Left out: those whose {column} is {' or '.join(code or 'blank' for code in unassigned)}."
    text = f"ADSL holds {kept:,} of the {total:,} subjects in DM.{others * bool(unassigned)}"
    draft.tell("Subjects", text, "Rows of ADSL, or the method is_assigned")
    return included


def _is_no_arm(text: str) -> bool:
    return bool(_NO_ARM.fullmatch(text.strip()))


def _demographics(draft: Draft, survey: Survey) -> None:
    reference = survey.first_filled("DM", "RFSTDTC", "RFICDTC", "DMDTC")
    absent = [name for name in ("SUBJID", "SITEID", "AGE", "AGEU", "SEX", "RACE") if not survey.has("DM", name)]
    if "AGE" in absent and survey.fills("DM", "BRTHDTC") and reference:
        words = f"Completed years from BRTHDTC to {reference}, where both are complete."
        draft.derive("ADSL", "AGE", f"age_years(iso_date(BRTHDTC), iso_date({reference}))", words)
        draft.derive("ADSL", "AGEU", "CASE WHEN AGE IS NOT NULL THEN 'YEARS' END", "YEARS, where there is an age.")
        draft.tell("Age", f"DM has no AGE. {words}", "AGE")
        absent = [name for name in absent if name not in ("AGE", "AGEU")]
    for name in absent:
        left_empty(draft, "ADSL", name, f"DM.{name}")
    if len(units := survey.values("DM", "AGEU")) > 1:
        draft.tell("Age", f"AGE is in {some(units)}, as in DM, so it cannot be averaged as it stands.", "AGE")


def _dosing(draft: Draft, survey: Survey) -> None:
    table, start = survey.dosing
    if table == "EX":
        _doses_in_exposure(draft, survey)
        return
    lack = "EX has no EXTRT or no EXSTDTC" if "EX" in survey.tables else "There is no EX"
    end = survey.first_filled("DM", "RFXENDTC") if start == "RFXSTDTC" else survey.first_filled("DM", "RFENDTC")
    for variable, column in (("TRTSDT", start), ("TRTEDT", end)):
        words = f"The date of DM.{column}, where it is complete." if column else "Empty, since the data do not say."
        draft.derive("ADSL", variable, f"iso_date(DM.{column})" if column else "NULL", words)
    if start:
        draft.derive("ADSL", "SAFFL", f"yn(DM.{start} <> '')", f"Y if the subject has a DM.{start}, else N.")
        text = f"{lack}, so treatment runs from DM.{start}{f' to {end}' * bool(end)}, and who has a start was treated."
    else:
        unknown = "yn(warning('The data do not say who was treated, so SAFFL is N.') IS NOT NULL)"
        draft.derive("ADSL", "SAFFL", unknown, "N, since the data do not say who was treated.")
        text = f"{lack} and no start date in DM, so nobody counts as treated or has a baseline."
    draft.tell("A dose", text, "SAFFL, TRTSDT and TRTEDT")
    draft.tell("Last dose", f"DM.{end}." if end else "Unknown, so treatment counts as running.", "TRTEDT")
    draft.remove_variable("ADSL", "OPEN_DOSE")
    _last_alive_by_treatment_dates(draft)


def _doses_in_exposure(draft: Draft, survey: Survey) -> None:
    if not survey.fills("EX", "EXENDTC") and (survey.size("EX") or not survey.has("EX", "EXENDTC")):
        last = "SELECT max(iso_date(EXSTDTC)) FROM EX WHERE was_taken(EXTRT, available(EXDOSE))"
        draft.derive("ADSL", "TRTEDT", last, "The latest start of a dose that was taken.")
        draft.remove_variable("ADSL", "OPEN_DOSE")
        _last_alive_by_treatment_dates(draft)
        draft.tell("Last dose", "EX has no end dates, so each dose is taken to end on the day of its start.", "TRTEDT")
    treatments = Counter(subject for subject, _ in survey.counts("EX", ["USUBJID", "EXTRT"]))
    if several := sum(count > 1 for count in treatments.values()):
        text = f"Subjects with more than one EXTRT: {several:,}. The spec has one period; a crossover needs TRT02P."
        draft.tell("Periods", text, "TRT01P and TRT01A")


def _last_alive_by_treatment_dates(draft: Draft) -> None:
    row = draft.variable("ADSL", "LSTALVDT")
    row["derivation"] = re.sub(r"\(SELECT .*?FROM EX .*?EXDOSE\)\)\)", "TRTSDT, TRTEDT", row["derivation"], count=1)


def _arms(draft: Draft, survey: Survey, included: pa.ChunkedArray) -> None:
    source = survey.first_filled("DM", "ARM", "ARMCD", "ACTARM", "ACTARMCD")
    if not source:
        if not survey.has("DM", "ARM"):
            left_empty(draft, "ADSL", "ARM", "DM.ARM")
        draft.tell("Arms", "DM names no arm, so TRT01P and TRT01A are empty.", "TRT01P and TRT01A")
        return
    if not survey.has("DM", "ARM"):
        draft.derive("ADSL", "ARM", source, f"DM.{source}, since DM has no ARM.")
    planned = survey.values("DM", source, included)
    dosed = survey.is_in("DM", "USUBJID", survey.text("EX", "USUBJID")) if survey.dosing[0] == "EX" else included
    actual = survey.values("DM", "ACTARM", pc.and_(included, dosed))
    if source != "ARM" or any(arm != arm.strip() for arm in planned + actual):
        taken = f"CASE WHEN SAFFL = 'Y' THEN trim(coalesce(available(DM.ACTARM), {source})) END"
        draft.variable("ADSL", "TRT01P")["derivation"] = f"trim({source})"
        draft.variable("ADSL", "TRT01A")["derivation"] = taken
    arms = in_table_order({arm.strip() for arm in planned})
    arms += in_table_order({arm.strip() for arm in actual} - set(arms))
    if not arms:
        return
    draft.add_codelist("ARM", "Treatment", "text", ({"term": arm} for arm in arms))
    draft.add_numbers("ARMN", "Treatment (N)", arms)
    for dataset in draft.datasets:
        for name, number in _NUMBERED.items():
            if draft.has(dataset, name):
                draft.variable(dataset, name)["codelist"] = "ARM"
                own = {"derivation": f"code({name}, 'ARMN')", "description": f"The number of {name}."}
                copy = {"derivation": f"ADSL.TRT01{name[-1]}N"}
                draft.add_variable(dataset, number, name, codelist="ARMN", **(own if dataset == "ADSL" else copy))
    numbered = "; ".join(f"{number} {arm}" for number, arm in enumerate(arms, 1))
    draft.tell("Arms", f"In this order, from DM.{source}: {numbered}.", "The codelists ARM and ARMN")
    pairs = survey.counts("DM", ["ARM", "ACTARM"], pc.and_(included, dosed))
    if moved := sum(count for (arm, taken), count in pairs.items() if arm and taken and arm != taken):
        draft.tell(
            "Actual arm", f"Treated subjects whose ACTARM is not their ARM: {moved:,}. TRT01A is ACTARM.", "TRT01A"
        )


def _races(draft: Draft, survey: Survey, included: pa.ChunkedArray) -> None:
    found = survey.values("DM", "RACE", included)
    if not found:
        return
    # Not reported, Other and the like follow the races that have a name.
    vague = ("MULTIPLE", "OTHER", "UNKNOWN", "NOT REPORTED")
    races = sorted(
        {race.strip() for race in found}, key=lambda r: (r.upper() in vague and vague.index(r.upper()) + 1, r)
    )
    draft.add_numbers("RACEN", "Race (N)", races)
    race = "RACE" if set(races) == set(found) else "trim(RACE)"
    own = {"derivation": f"code({race}, 'RACEN')", "description": "The number of RACE."}
    for dataset in draft.datasets:
        cells = own if dataset == "ADSL" else {}
        draft.add_variable(dataset, "RACEN", "RACE", label="Race (N)", codelist="RACEN", **cells)
    numbered = "; ".join(f"{number} {race}" for number, race in enumerate(races, 1))
    draft.tell("Races", f"{numbered}.", "The codelist RACEN")


def _foreign_terms(draft: Draft, survey: Survey, included: pa.ChunkedArray) -> None:
    for column in ("SEX", "RACE", "ETHNIC", "AGEU"):
        if foreign := [term for term in survey.values("DM", column, included) if term not in codelists()[column].terms]:
            text = f"DM.{column} holds what is not in CDISC's codelist, so the build will be rejected: {some(foreign)}."
            draft.tell("Fault in the data", text, "Mend the SDTM, or map the values on the Inputs sheet")
