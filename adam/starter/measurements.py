"""A findings domain's dates, results and time points, from whichever columns it has."""

from __future__ import annotations

import pyarrow.compute as pc

from adam.phrases import some
from adam.spec import rows
from adam.starter.draft import Draft
from adam.starter.ordering import natural
from adam.starter.subjects import left_empty
from adam.starter.survey import Survey


def fill_in_measurements(draft: Draft, survey: Survey, domain: str) -> None:
    _dates(draft, survey, domain)
    _results(draft, survey, domain)
    _time_points(draft, survey, domain)


def _dates(draft: Draft, survey: Survey, domain: str) -> None:
    dataset, day = f"AD{domain}", f"{domain}DY"
    if survey.has(domain, f"{domain}DTC"):
        return
    draft.derive(dataset, "TAKEN", "CAST(NULL AS TIME)", "Empty, since the data hold no time of day.")
    if survey.fills(domain, day) and survey.fills("DM", "RFSTDTC"):
        date = f"iso_date(DM.RFSTDTC) + {day} - CASE WHEN {day} > 0 THEN 1 ELSE 0 END"
        words = f"The date on which {day} falls, counted from DM.RFSTDTC."
    elif survey.fills(domain, "VISITNUM") and survey.fills("SV", "VISITNUM") and survey.fills("SV", "SVSTDTC"):
        date = "SELECT min(iso_date(SVSTDTC)) FROM SV WHERE VISITNUM = this.VISITNUM"
        words = "The start of the record's visit in SV."
    else:
        left_empty(draft, dataset, "ADT", f"{domain}.{domain}DTC")
        draft.tell("Dates", f"With no dates, {dataset} has no baseline and no analysis visit.", f"{dataset}.ABLFL")
        return
    draft.derive(dataset, "ADT", date, words)
    draft.tell("Dates", f"{domain} has no {domain}DTC. ADT is t{words[1:]}", f"{dataset}.ADT")


def _results(draft: Draft, survey: Survey, domain: str) -> None:
    dataset, number, standard = f"AD{domain}", f"{domain}STRESN", f"{domain}STRESC"
    text = survey.first_filled(domain, standard, f"{domain}ORRES")
    if not survey.has(domain, number):
        # Results as collected are in no one unit, unless there is none to speak of.
        if text == standard or (text and len(survey.values(domain, f"{domain}ORRESU")) < 2):
            draft.derive(dataset, "AVAL", f"TRY_CAST({text} AS DOUBLE)", f"{text}, where it is a number.")
            draft.tell(
                "Results", f"{domain} has no {number}, so AVAL is {text} where that is a number.", f"{dataset}.AVAL"
            )
        else:
            left_empty(draft, dataset, "AVAL", f"{domain}.{number}")
    only_text = pc.and_(survey.text(domain, number).is_null(), survey.text(domain, text).is_valid())
    if text and pc.any(only_text).as_py():
        if not draft.has(dataset, "AVALC"):
            draft.add_variable(dataset, "AVALC", "AVAL")
        derivation = f"CASE WHEN AVAL IS NULL THEN {text} END"
        draft.derive(dataset, "AVALC", derivation, "The result as text, where it is not a number.")


def _time_points(draft: Draft, survey: Survey, domain: str) -> None:
    dataset, point, number = f"AD{domain}", f"{domain}TPT", f"{domain}TPTNUM"
    pairs = [pair for pair in survey.counts(domain, [point, number]) if any(pair)]
    names = {name for name, _ in pairs}
    if not any(names):
        for variable in ("ATPT", "ATPTN", "BASETYPE"):
            if draft.has(dataset, variable):
                draft.remove_variable(dataset, variable)
        return
    if not draft.has(dataset, "ATPT"):
        draft.add_variable(dataset, "ATPT", "AVISITN", derivation=point)
        draft.add_variable(dataset, "ATPTN", "ATPT", derivation=number)
        row = draft.row(rows.Dataset, dataset=dataset)
        row["key_variables"] = row["key_variables"].replace("ADT, ", "ADT, ATPT, ")
    shown = sorted(
        filter(None, names), key=lambda name: (min(natural(n) for p, n in pairs if p == name), natural(name))
    )
    baselines = "Each has its own baseline" if draft.has(dataset, "BASETYPE") else "They share one baseline"
    text = f"{dataset} has {some(shown)}. {baselines}, which may be from after the dose on its day."
    if draft.has(dataset, "BASETYPE") and survey.has(domain, f"{domain}DTC"):
        early = survey.values(domain, point, pc.invert(survey.after_first_dose(domain, f"{domain}DTC")))
        if late := [name for name in shown if name not in early]:
            text += f" These come only after that day, and so have none: {some(late)}."
    if not (all(map(all, pairs)) and len(names) == len({each for _, each in pairs}) == len(pairs)):
        codelist = f"{domain}TPTN"
        draft.add_numbers(codelist, f"Analysis Timepoint (N) of {dataset}", dict.fromkeys(map(str.strip, shown)))
        draft.variable(dataset, "ATPT")["derivation"] = f"trim({point})"
        draft.derive(dataset, "ATPTN", f"code(ATPT, '{codelist}')", "The number of ATPT.")
        draft.variable(dataset, "ATPTN")["codelist"] = codelist
        text += f" {number} does not number them one to one, so the codelist {codelist} does."
    draft.tell("Time points", text, f"{dataset}.ABLFL and BASETYPE")
