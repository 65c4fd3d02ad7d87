"""Settings that the rest of the scenario leaves with nothing to do. To pass over one would hide a mistake."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from adam.simulation.scenario import Keys, Measures, Scenario, Term, Test
from adam.simulation.settings import Part

_OF_THE_VALUE = "mean sd log correlation site_correlation shared shift change slope slope_sd spikes episodes"
_OF_A_NUMBER = "decimals within quantitation"
# Settings with spaces between them, whether they are idle, and why.
_Rules = list[tuple[str, object, str]]


def idle_settings(scenario: Scenario) -> Iterator[tuple[Keys, str]]:
    plan, dosing = scenario.follow_up, scenario.dosing
    yield from _of(("enrolment",), scenario.enrolment, [("swapped", len(scenario.arms) < 2, "there is only one arm")])
    yield from _of(("follow_up",), plan, [("unscheduled", not scenario.visits, "there are no visits")])
    if dosing:
        yield from _of(("dosing",), dosing, [("steps", len(dosing.doses) < 2, "there is only one dose")])
    yield from _of_visits(scenario)
    watched = {test.episodes for block in scenario.measures.values() for test in block.each().values()}
    for name, events in scenario.events.items():
        keys, terms = ("events", name), events.each(name)
        rules = {key: _term_rules(term, scenario, name in watched) for key, term in terms.items()}
        yield from _of_block(keys, events, "terms", events.terms, rules)
        has_rates = any(term.rate is not None for term in terms.values())
        yield from _of(keys, events, [("site_frailty subject_frailty", not has_rates, "no term has a rate")])
        if name not in watched and not any(t.domain or t.also or any(t.consequences) for t in terms.values()):
            yield keys, "these events have no domain, and change nobody's course"
    for name, block in scenario.measures.items():
        keys = ("measures", name)
        rules = {code: _test_rules(test, block) for code, test in block.each().items()}
        yield from _of_block(keys, block, "tests", block.tests, rules)
        yield from _of(keys, block, [("repeated unscheduled", block.daily, "it is measured daily")])
        if not (block.daily or scenario.visits):
            yield keys, "there are no visits, and it is not daily"
    used = {column for part in scenario.with_columns() for column in part.columns}
    yield from ((("qualifiers", name), "no column has this name") for name in scenario.qualifiers if name not in used)


def _of_visits(scenario: Scenario) -> Iterator[tuple[Keys, str]]:
    plan, enrolment = scenario.follow_up, scenario.enrolment
    longest = plan.window + ((plan.closes - enrolment.opens).days if plan.closes else plan.days or 0)
    for name, visit in scenario.visits.items():
        rules: _Rules = [
            ("window", visit.day in ("consent", 0), "this visit is on its very day"),
            ("window", visit.day == "end", "the last day has its window under follow_up"),
            ("early", visit.day in ("consent", 0), "nobody leaves before this visit"),
        ]
        yield from _of(("visits", name), visit, rules)
        if isinstance(visit.day, int) and visit.day - visit.window + scenario.has_closing_visit > longest > 0:
            yield ("visits", name), f"the follow-up ends by day {longest}, so nobody has this visit"


def _term_rules(term: Term, scenario: Scenario, is_watched: bool) -> _Rules:
    return [
        ("stops reduces interrupts", not scenario.dosing, "there is no dosing"),
        ("since", term.since == "first_dose" and not scenario.dosing, "there is no dosing"),
        ("since", term.on, "the event is on a given day"),
        ("reason", not (term.withdraws or term.stops), "the event neither withdraws nor stops anybody"),
        ("partial undated", not term.domain, "the event has no domain"),
        ("lasts ongoing", not (term.domain or term.also or is_watched), "the event has no record"),
    ]


def _test_rules(test: Test, block: Measures) -> _Rules:
    return [
        (f"{_OF_THE_VALUE} {_OF_A_NUMBER} answers", test.result is not None, "the test has a result"),
        (_OF_A_NUMBER, test.answers, "the test has answers"),
        ("visits", block.daily, "it is measured daily"),
    ]


def _of_block(
    keys: Keys, block: Part, under: str, members: Mapping[str, Part], rules: Mapping[str, _Rules]
) -> Iterator[tuple[Keys, str]]:
    """A block's own setting is idle only if it is so for all of its members."""
    for name, member in members.items():
        yield from _of((*keys, under, name), member, rules[name])
    first, *others = (dict(_of(keys, block, each)) for each in rules.values())
    yield from ((at, why) for at, why in first.items() if all(at in other for other in others))


def _of(keys: Keys, part: Part, rules: _Rules) -> Iterator[tuple[Keys, str]]:
    for settings, is_idle, why in rules:
        for name in settings.split() if is_idle else ():
            if getattr(part, name) != type(part).model_fields[name].default:
                yield (*keys, name), why
