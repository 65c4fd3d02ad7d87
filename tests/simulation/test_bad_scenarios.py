"""A scenario that cannot be used is refused by file and key, and nothing in it is passed over."""

import copy
import json
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import adam
from tests.simulation.scenarios import BASE, VISITS, simulated, write

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def event(settings):
    return f'events.e = {{ domain = "AE", {settings} }}'


def lab(settings, block=""):
    return f'{VISITS}measures.m = {{ domain = "LB", {block} tests.X = {{ {settings} }} }}'


FAULTS = [
    ("subjcts = 3", "subjcts", "did you mean subjects?"),
    ("subjects = 0", "subjects", "1"),
    ("subjects = 2.5", "subjects", "whole number"),
    ("seed = -1", "seed", "0"),
    ("format_version = 2", "format_version", "newer"),
    ('enrolment.opens = "2025-01-06"', "enrolment.opens", "no quotes"),
    ("enrolment.opens = 9999-12-31", "enrolment.opens", "2200"),
    ("enrolment.screening = 1e12", "enrolment.screening", "36,500"),
    ("enrolment.screening = -1", "enrolment.screening", "0 days"),
    ('enrolment.strata = ["SXE"]', "enrolment.strata", "did you mean SEX?"),
    ("enrolment.failures = { X = 1 }", "enrolment", "0.9"),
    ("enrolment.columns = { A = 1 }", "enrolment", "no setting columns"),
    ("arms.P = { remove = true }\nenrolment.swapped = 0.1", "enrolment.swapped", "one arm"),
    ("arms.B = { remove = true }", "arms.B", "not inherited"),
    ('arms.B = "Better"', "arms.B", "a table"),
    ("follow_up.closes = 2030-01-01", "follow_up", "either"),
    ("follow_up.unscheduled = 1", "follow_up.unscheduled", "no visits"),
    (VISITS + "follow_up.unscheduled = 1e12", "follow_up.unscheduled", "records"),
    ("traits.AGE = { mean = nan, sd = 1 }", "traits.AGE.mean", "finite"),
    ("traits.AGE = { mean = 1e300, sd = 1 }", "traits.AGE.mean", "less than"),
    ("traits.AGE = 1e9", "traits.AGE", "150"),
    ("traits.AGE = { betwen = [1, 2] }", "traits.AGE.betwen", "between"),
    ("traits.AGE = { between = [1.2, 1.4] }", "traits.AGE.between", "whole"),
    ("traits.sex = 1", "traits.sex", "capitals"),
    ("traits.X = []", "traits.X", "no cases"),
    ('traits.X = "{ARM}"', "traits.X", "not known yet"),
    ('traits.X = "{Y}"\ntraits.Y = "{X}"', "traits.Y", "X is not known"),
    (f'traits.RACE = "{"x" * 201}"', "traits.RACE", "200 bytes"),
    ('sites.places = [{ SEX = "F" }]', "sites.places[1].SEX", "traits too"),
    ('qualifiers.X = "Unused"', "qualifiers.X", "no column"),
    ('visits.V = { number = 1, day = "ned" }', "visits.V.day", '"end"'),
    ("visits.V = { number = 1, day = 400 }", "visits.V", "nobody"),
    ("visits.V = { number = 1, day = 2, window = 5 }", "visits.V", "before enrolment"),
    ("visits.V = { number = 1, day = 0, window = 5 }", "visits.V.window", "no effect"),
    ("visits = { V = { number = 1, day = 9 }, W = { number = 2, day = 9 } }", "visits", "W must follow V"),
    ("dosing = { doses = [1], steps = [7] }", "dosing.steps", "one dose"),
    ("dosing = { doses = [1], reach = 2 }", "dosing.reach", "1 to 1"),
    ('dosing = { doses = [1], EXDOSE = "ten" }', "dosing.EXDOSE", "numbers"),
    ("events.e.rate = 1", "events.e", "no domain"),
    ('events.e.domain = "DM"', "events.e.domain", "enrolment"),
    ('events.e.domain = "ae"', "events.e.domain", "two capitals"),
    (event("rate = inf"), "events.e.rate", "finite"),
    (event("rate = 1e12"), "events.e.rate", "records"),
    (event("rate = true"), "events.e.rate", "not true"),
    (event("rate = 1, ratios = { AGE = 1e9 }"), "events.e.ratios", "records"),
    (event("rate = 1, ratios = { ARM = { a = 2 } }"), "events.e.ratios.ARM", "did you mean A?"),
    (event("rate = 1, ratios = { SEX = 2 }"), "events.e.ratios.SEX", "is a text"),
    (event("rate = 1, ratios = { AGE = { old = 2 } }"), "events.e.ratios.AGE", "is a number"),
    (event("rate = 1, ratios = { status = { died = 2 } }"), "events.e.ratios.status", "not known yet"),
    (event("rate = 1, stops = 1"), "events.e.stops", "no dosing"),
    (event('rate = 1, reason = "X"'), "events.e.reason", "no effect"),
    (event("site_frailty = 1"), "events.e.site_frailty", "no term has a rate"),
    (event("fatal = 1"), "events.e", "needs a rate"),
    (event('on = { day = "exit", partial = 0.5 }'), "events.e", "beside on"),
    (event('on = { day = "AGE" }'), "events.e.on.day", "not a day"),
    (event('on = { day = "exit", plus = 1e9 }'), "events.e.on.plus", "36,500"),
    (event("when = { AGE = { min = 9, max = 1 } }"), "events.e.when.AGE", "above max"),
    (event('when = { death = "Y" }'), "events.e.when.death", "never Y"),
    (
        'sites.places = [{ COUNTRY = "USA" }]\n' + event('when = { COUNTRY = "US" }'),
        "when.COUNTRY",
        "did you mean USA?",
    ),
    (event('AESEVV = "X", terms.T = {}'), "events.e.AESEVV", "did you mean AESEV?"),
    (event('AESEV = [{ when = { term = "Rahs" }, value = 1 }], terms.Rash = {}'), "e.AESEV[1].when.term", "Rash?"),
    (event('terms."A b".rtae = 1'), 'events.e.terms."A b".rtae', "did you mean rate?"),
    (VISITS + 'measures.m = { domain = "LB", tests = {} }', "measures.m", "no tests"),
    ('measures.m = { domain = "LB", tests.X = {} }', "measures.m", "no visits"),
    (lab('visits = ["Strat"]'), "measures.m.tests.X.visits", "did you mean Start?"),
    (lab('when = { visit = "Strat" }'), "tests.X.when.visit", "did you mean Start?"),
    (lab('answers = { Y = 1 }, LBCAT = [{ when = { result = "y" }, value = 1 }]'), "when.result", "did you mean Y?"),
    (lab("result = 1, sd = 3"), "measures.m.tests.X.sd", "has a result"),
    (lab("result = 1", "mean = 3,"), "measures.m.mean", "has a result"),
    (lab("", "daily = true, repeated = 0.1,"), "measures.m.repeated", "daily"),
    (lab("mean = 100, sd = 900, log = true"), "tests.X.log", "logarithm"),
    (lab('episodes = "e"'), "tests.X.episodes", "no events e"),
    (lab("change = { ARMM = { A = 1 } }"), "tests.X.change.ARMM", "did you mean ARM?"),
    ('include = ["trial.toml"]', "include", "each other"),
    ('include = ["libary"]', "include", "did you mean library?"),
    ('include = "library"', "include", "a list"),
    ("study = \u201cT\u201d", "line 2", "left double quotation mark"),
    (f"seed = {'9' * 5000}", "TOML", "digits"),
]


@pytest.mark.parametrize(("text", "key", "words"), FAULTS, ids=[key for _, key, _ in FAULTS])
def test_a_fault_is_named(tmp_path, text, key, words):
    with pytest.raises(adam.AdamError) as raised:
        adam.simulate(write(tmp_path, text), tmp_path / "out")
    said = str(raised.value).removeprefix(str(tmp_path / "trial.toml"))
    assert said != str(raised.value)
    assert key in said
    assert words in said
    assert not list(tmp_path.rglob("*.xpt"))


def test_a_fault_is_put_in_the_file_that_has_it():
    with pytest.raises(adam.AdamError, match=r"base\.toml: events\.e\.AEX: "):
        simulated("events.e.terms.T.share = 1", base=BASE + event("AEX = 1"))
    with pytest.raises(adam.AdamError, match=r"base\.toml: include: .*trial\.toml include each other"):
        simulated("", base='include = ["trial.toml"]')


@pytest.mark.parametrize(
    "given", [{"subjects": 0}, {"subjects": 10**9}, {"subjects": 1.5}, {"seed": -1}, {"seed": True}]
)
def test_a_bad_number_is_not_taken_for_none(given):
    with pytest.raises(adam.AdamError, match=f"The {next(iter(given))} must be a whole number"):
        adam.simulate("transition", **given)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "a.TOML").write_bytes(BASE.replace("Active", "Médicament").replace("\n", "\r\n").encode(encoding))
    assert set(adam.simulate(tmp_path / "a.TOML")["DM"].ARM) == {"Médicament", "Placebo"}


WHOLE = tomllib.loads(
    BASE.replace("subjects = 40", "subjects = 5")
    + VISITS
    + """
    sites = { size = 2, places = [{ COUNTRY = "USA", weight = 2 }] }
    dosing = { doses = [1, 2], steps = [3], delay = 1, first_level = 1, pause = 3, EXADJ = "{level}" }
    [events.f]
    domain = "MH"
    on = { day = "consent", plus = { between = [-9, 0] }, until = "exit" }
    MHDTC = { day = "start" }
    [events.e]
    domain = "AE"
    site_frailty = 1
    AESEV = [{ when = { SEX = ["F"], AGE = { min = 3 } }, value = { copies = "SEX", wrong = 0.5 } }]
    terms.T = { rate = 3, lasts = 2, interrupts = 0.5, ratios = { AGE = 1.1, ARM = { A = 2 } } }
    also = [{ domain = "FA" }]
    [measures.m]
    domain = "LB"
    tests.X = { mean = 5, sd = 1, within = [0, 9], slope = { all = 1 }, episodes = "e" }
    tests.W = { spikes = { share = 0.5, times = [2, 3] }, log = true, mean = 1 }
    tests.Y = { answers = { N = 1, Y = 1 }, otherwise = { U = 0.1 }, unit = "u", visits = ["End"] }
    tests.Z = { result = "{phase}" }
    """
)
ODD = [
    "0",
    "-1",
    "1e-320",
    "1e15",
    "nan",
    "99999999999999999999",
    "true",
    '""',
    '"x"',
    '"{exit}"',
    '"{AGE}"',
    "[]",
    "{}",
    "[1]",
    "12:00:00",
    '{ day = "consent" }',
    '{ "" = 1 }',
]


def places(held, keys=()):
    for key, value in held.items() if isinstance(held, dict) else enumerate(held) if isinstance(held, list) else ():
        yield (*keys, key)
        yield from places(value, (*keys, key))


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {as_toml(each)}' for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return (
        value.decode()
        if isinstance(value, bytes)
        else json.dumps(value)
        if isinstance(value, str | bool)
        else str(value)
    )


def try_with(folder, keys, odd):
    held = scenario = copy.deepcopy(WHOLE)
    for key in keys[:-1]:
        held = held[key]
    held[keys[-1]] = odd.encode()
    path = folder / "odd.toml"
    path.write_text("\n".join(f"{key} = {as_toml(value)}" for key, value in scenario.items()))
    try:
        return adam.simulate(path, folder / "out")
    except adam.AdamError as error:
        return str(error)


@settings(max_examples=100)
@given(st.sampled_from(list(places(WHOLE))), st.sampled_from(ODD))
def test_any_value_anywhere_gives_data_or_a_named_fault(tmp_path_factory, keys, odd):
    outcome = try_with(tmp_path_factory.mktemp("odd"), keys, odd)
    assert "odd.toml: " in outcome if isinstance(outcome, str) else len(outcome["DM"]) == 5


def test_that_scenario_is_sound_as_it_stands(tmp_path):
    assert set(try_with(tmp_path, ["seed"], "1")) == {"AE", "DM", "DS", "EX", "FA", "LB", "MH", "SV"}
