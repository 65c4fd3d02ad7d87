"""A findings domain's tests as parameters: one for each series of results that can be compared."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from adam.derive.sql.code import literal
from adam.phrases import some
from adam.starter.draft import Draft
from adam.starter.ordering import natural
from adam.starter.survey import Survey

_VALID_CODE = re.compile(r"[A-Z][A-Z0-9_]{0,7}")
_LONGEST_CODE = 8


class Kind(NamedTuple):
    """What tells one series from another under the same test code."""

    category: str
    specimen: str
    unit: str

    def folded(self) -> Kind:
        return Kind(*(value.strip().upper() for value in self))


_COLUMNS = Kind("CAT", "SPEC", "STRESU")


@dataclass
class Parameter:
    test: str
    # As the commonest records spell it.
    kind: Kind
    # Every kind that it takes, folded.
    kinds: set[Kind] = field(default_factory=set)
    names: Counter[str] = field(default_factory=Counter)
    code: str = ""
    title: str = ""

    @property
    def name(self) -> str:
        return min(self.names, key=lambda name: (-self.names[name], name), default=self.test)


def fill_in_parameters(draft: Draft, survey: Survey, domain: str) -> None:
    dataset, tests = f"AD{domain}", _tests(survey, domain)
    parameters = [parameter for series in tests.values() for parameter in series]
    if not parameters:
        if not survey.has(domain, f"{domain}TEST"):
            draft.derive(dataset, "PARAM", "PARAMCD", "The test's code.")
        return
    _give_codes(tests)
    _give_titles(tests)
    parameters.sort(key=lambda each: (each.kind.folded().category, natural(each.code)))
    codes, numbers = f"{domain}PARAMCD", f"{domain}PARAMN"
    terms = ({"term": each.code, "decoded_value": each.title} for each in parameters)
    draft.add_codelist(codes, f"Parameter Code of {dataset}", "text", terms)
    draft.add_numbers(numbers, f"Parameter (N) of {dataset}", (each.code for each in parameters))
    draft.variable(dataset, "PARAMCD")["codelist"] = codes
    draft.derive(dataset, "PARAM", f"decode(PARAMCD, '{codes}')", "The name of PARAMCD, with its standard unit if any.")
    number = {"derivation": f"code(PARAMCD, '{numbers}')", "description": "The number of PARAMCD."}
    draft.add_variable(dataset, "PARAMN", "PARAM", codelist=numbers, **number)
    if branches := [branch for series in tests.values() for branch in _branches(domain, series)]:
        words = f"{domain}TESTCD, with a code of its own for each category, specimen and unit under one test code."
        draft.derive(dataset, "PARAMCD", "\n".join(["CASE", *branches, f"ELSE {domain}TESTCD END"]), words)
    _guard(draft, survey, domain)
    _tell(draft, domain, tests)


def _tests(survey: Survey, domain: str) -> dict[str, list[Parameter]]:
    """Each test code's parameters, the one with the most records first."""
    columns = [domain + suffix for suffix in ("TESTCD", "TEST", *_COLUMNS)]
    measured = survey.counts(domain, columns, survey.text(domain, f"{domain}STRESN").is_valid())
    found = [(key, number, Kind(*key[2:])) for key, number in survey.counts(domain, columns).items() if key[0]]
    tests: dict[str, list[Parameter]] = {}
    # Those that say most go first, so that a record with blanks finds the parameter that it fits.
    for key, number, kind in sorted(found, key=lambda each: (each[2].count(""), -each[1])):
        series = tests.setdefault(key[0], [])
        fitting = [each for each in series if kind.folded() in each.kinds]
        if not fitting:
            fitting = [each for each in series if _fits(kind.folded(), each.kind.folded())]
            # A number that could belong to either series must be no baseline for one of them.
            fitting = [] if len(fitting) > 1 and _is_measured(key[0], kind, measured) else fitting
        if not fitting:
            series.append(Parameter(key[0], Kind(*(value.strip() for value in kind))))
        parameter = fitting[0] if fitting else series[-1]
        parameter.kinds.add(kind.folded())
        if name := key[1].strip():
            parameter.names[name] += number
    return dict(sorted(tests.items()))


def _fits(kind: Kind, other: Kind) -> bool:
    return all(value in ("", stated) for value, stated in zip(kind, other, strict=True))


def _is_measured(test: str, kind: Kind, measured: Counter[tuple[str, ...]]) -> bool:
    return any(key[0] == test and Kind(*key[2:]).folded() == kind.folded() for key in measured)


def _give_codes(tests: dict[str, list[Parameter]]) -> None:
    taken = set(filter(_VALID_CODE.fullmatch, tests))
    for test, series in tests.items():
        stem = re.sub(r"^(?![A-Z])", "P", re.sub(r"[^A-Z0-9_]", "", test.upper()))
        for parameter in series:
            if parameter is series[0] and _VALID_CODE.fullmatch(test):
                parameter.code = test
                continue
            # Q1 must not become Q12, which would be read as another item.
            endings = ("" if number == 1 else f"_{number}" for number in count(1))
            codes = (stem[: _LONGEST_CODE - len(ending)] + ending for ending in endings)
            parameter.code = next(code for code in codes if code not in taken)
            taken.add(parameter.code)


def _give_titles(tests: dict[str, list[Parameter]]) -> None:
    """As short as tells each from all the others."""

    def title(parameter: Parameter, *more: str) -> str:
        unit = parameter.kind.unit
        return ", ".join(filter(None, [parameter.name, *more])) + f" ({unit})" * bool(unit)

    for series in tests.values():
        specimens = {each.kind.folded().specimen for each in series}
        for each in series:
            each.title = title(each, each.kind.specimen * (len(specimens) > 1))
    parameters = [each for series in tests.values() for each in series]
    for by_code in (False, True):
        uses = Counter(each.title.upper() for each in parameters)
        for each in (each for each in parameters if uses[each.title.upper()] > 1):
            each.title = title(each, each.kind.specimen, each.kind.category, each.code * by_code)


def _branches(domain: str, series: list[Parameter]) -> list[str]:
    kinds = [kind for each in series for kind in each.kinds]
    telling = [index for index in range(len(_COLUMNS)) if len({kind[index] for kind in kinds}) > 1]
    branches = []
    # The first takes what the others leave, so it comes last.
    for each in reversed(series):
        if each.code == each.test:
            continue
        tests = [
            "".join(f" AND upper(trim({domain}{_COLUMNS[index]})) = {literal(kind[index])}" for index in telling)
            for kind in sorted(each.kinds)
        ]
        for test in [""] if each is series[0] else tests:
            branches.append(f"WHEN {domain}TESTCD = {literal(each.test)}{test} THEN {literal(each.code)}")
    return branches


def _guard(draft: Draft, survey: Survey, domain: str) -> None:
    """The codelist names a parameter now, so later data could put another unit or test under that name unseen."""
    dataset, unit, name = f"AD{domain}", f"{domain}STRESU", f"{domain}TEST"

    def several(column: str) -> str:
        values = f"count(DISTINCT upper(trim({column}))) FILTER (WHERE added_by() = '')"
        return f"all_subjects({values} OVER (PARTITION BY PARAMCD)) > 1"

    def check(variable: str, cases: str, words: str) -> None:
        draft.add_variable(dataset, variable, "PARAMN", keep="No", derivation=f"CASE {cases} END", description=words)

    if survey.has(domain, unit):
        shown = f"concat_ws(' ', PARAMCD, {unit})"
        check(
            "ONE_UNIT",
            f"WHEN {several(unit)} THEN error('One parameter has several units. Give each its own PARAMCD.', {shown}) "
            f"WHEN added_by() = '' AND {unit} <> '' AND PARAM <> '' "
            f"AND NOT contains(upper(PARAM), '(' || upper(trim({unit})) || ')') "
            f"THEN warning('PARAM does not show the unit of the result.', {shown})",
            "A check: a parameter has one unit, which is the one in its name.",
        )
    if survey.has(domain, name):
        message = "One parameter has several test names. If they are different tests, give each its own PARAMCD."
        cases = f"WHEN {several(name)} THEN warning('{message}', concat_ws(' ', PARAMCD, {name}))"
        check("ONE_NAME", cases, "A check: warns where different tests may share a code.")
    if draft.has(dataset, "ONE_SPECIMEN"):
        row = draft.variable(dataset, "ONE_SPECIMEN")
        row["derivation"] = row["derivation"].replace("DISTINCT LBSPEC", "DISTINCT upper(trim(LBSPEC))")
    categories = survey.values(domain, f"{domain}CAT")
    if draft.has(dataset, "PARCAT1") and len({each.strip().upper() for each in categories}) < len(categories):
        draft.derive(dataset, "PARCAT1", f"upper(trim({domain}CAT))", f"{domain}CAT, which is spelt in several ways.")


def _tell(draft: Draft, domain: str, tests: dict[str, list[Parameter]]) -> None:
    parameters = [each for series in tests.values() for each in series]
    topic = "Laboratory parameters" if domain == "LB" else f"AD{domain} parameters"
    text = f"{len(parameters):,} from {domain}TESTCD, named and numbered in codelists."
    draft.tell(topic, text, f"The codelists {domain}PARAMCD and {domain}PARAMN")
    for test, series in tests.items():
        named = "; ".join(f'{each.code} "{each.title}"' for each in series)
        if len(series) > 1:
            differences = [n for i, n in enumerate(Kind._fields) if len({e.kind.folded()[i] for e in series}) > 1]
            text = f"{test} has more than one {' and '.join(differences)}, so it is split, with no conversion: {named}."
            draft.tell(topic, text, f"AD{domain}.PARAMCD")
        elif series[0].code != test:
            draft.tell(topic, f"{test} is no valid PARAMCD, and became {named}.", f"AD{domain}.PARAMCD")
    for each in parameters:
        if len({name.upper() for name in each.names}) > 1:
            text = f"{each.code} has several names ({some(sorted(each.names))}). It is one parameter, and builds warn."
            draft.tell(topic, text, f"AD{domain}.PARAMCD")
