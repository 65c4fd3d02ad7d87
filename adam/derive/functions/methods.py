"""Functions that are written in a cell's own SQL, ours and the spec's, and those written in Python."""

from __future__ import annotations

import re
from dataclasses import replace

from adam.derive.sql.calls import Call, bind
from adam.derive.sql.code import Code
from adam.derive.sql.context import Argument, Context, Method
from adam.derive.sql.parse import Unusable, parse, span_of, split
from adam.derive.sql.types import expect, finite, whole
from adam.derive.sql.values import NUMBER, WHOLE, Value, computed
from adam.errors import Place

_OURS = {
    "flag(condition)": "CASE WHEN condition THEN 'Y' END",
    "yn(condition)": "CASE WHEN condition THEN 'Y' ELSE 'N' END",
    "study_day(day, reference)": """
        CAST(day AS DATE) - CAST(reference AS DATE)
        + CASE WHEN CAST(day AS DATE) >= CAST(reference AS DATE) THEN 1 ELSE 0 END""",
    "age_years(birth, reference)": """
        year(reference) - year(birth)
        - CASE WHEN month(reference) * 100 + day(reference) < month(birth) * 100 + day(birth) THEN 1 ELSE 0 END""",
    "age_by_days(birth, reference)": "floor((CAST(reference AS DATE) - CAST(birth AS DATE)) / 365.25)",
    "baseline(x)": """
        single(x) FILTER (WHERE ABLFL = 'Y' AND NOT is_carried())
        OVER (PARTITION BY available(PARAMCD), available(BASETYPE))""",
    "param(code, x := AVAL)": """
        CASE WHEN count(x) FILTER (WHERE PARAMCD = code) > 1
            THEN error('A group has two records of one parameter. Narrow Where, or add to By.', code)
            ELSE min(x) FILTER (WHERE PARAMCD = code) END""",
    "percent_change(x, base)": "CASE WHEN base <> 0 THEN 100 * ((x - base) / base) END",
    "range_indicator(x, low, high)": """
        CASE WHEN x < low THEN 'LOW' WHEN x > high THEN 'HIGH' WHEN x >= low OR x <= high THEN 'NORMAL' END""",
    "on_treatment(day, first_dose, last_dose, days_after := 0)": """
        day >= first_dose AND NOT day > CAST(last_dose AS DATE) + days_after""",
    "treatment_emergent(onset, ended, first_dose, last_dose, days_after := NULL)": """
        CASE WHEN onset IS NULL THEN first_dose IS NOT NULL AND NOT ended < first_dose
            ELSE on_treatment(onset, first_dose, last_dose, days_after) END""",
}
_PARAMETER = re.compile(r"([A-Za-z]\w*)\s*(?:(:=|=)\s*(?=\S))?")


def read_parameters(code: Code) -> dict[str, Code | None]:
    """`a, b := 1`: each name, with its default if it has one."""
    parameters: dict[str, Code | None] = {}
    for item in split(code):
        match = _PARAMETER.match(item.text)
        if not match or bool(match[2]) == (match.end() == len(item.text)) or match[1].upper() in parameters:
            raise Unusable(item.fault("syntax", "List each parameter once, as a name or as name := default."))
        parameters[match[1].upper()] = item.part(match.end(), len(item.text)) if match[2] else None
    return parameters


def _ours(signature: str, body: str) -> Method:
    name, _, parameters = signature.removesuffix(")").partition("(")
    place = Place(f"{name}()")
    return Method(name, read_parameters(Code.typed(parameters, place)), Code.typed(body, place), built_in=True)


def methods_from(bodies: dict[str, str]) -> dict[str, Method]:
    """Methods of our own, from their signatures and their SQL."""
    return {method.name: method for method in (_ours(*item) for item in bodies.items())}


BUILT_IN_METHODS = methods_from(_OURS)


def call_method(ctx: Context, call: Call) -> Value:
    method = ctx.unit.catalog.methods[call.name]
    if call.name in ctx.calling:
        chain = " -> ".join([*ctx.calling[ctx.calling.index(call.name) :], call.name])
        ctx.fail("cycle", f"These methods call each other without end: {chain}.", call.node)
    blame = (ctx.blame or (ctx.code, span_of(call.node))) if method.built_in else None
    inside = replace(ctx, arguments={}, ctes={}, calling=(*ctx.calling, call.name), blame=blame)
    given = bind(ctx, call, [], list(method.parameters))
    arguments = {name: Argument(node, ctx) for name, node in given.items()}
    for name, default in method.parameters.items():
        if name in arguments:
            continue
        if default is None:
            usage = f"{call.name}({', '.join(method.parameters).lower()})"
            ctx.fail("arguments", f"{usage} lacks its argument {name.lower()}.", call.node)
        arguments[name] = Argument(parse(default), replace(inside, code=default, arguments=dict(arguments)))
    return replace(inside, arguments=arguments).cell(method.body)


def call_plugin(ctx: Context, call: Call) -> Value:
    plugin = ctx.unit.catalog.plugins[call.name]
    given = bind(ctx, call, list(plugin.parameters))
    arguments = []
    for name, type_ in plugin.parameters.items():
        value = ctx.value(given[name]).settled()
        value = whole(ctx, value, given[name]) if type_ == WHOLE else value
        arguments.append(expect(ctx, value, [type_], f"{call.name}()", given[name]).sql)
    # As a column, so that it is called once however often its result is looked at.
    sql = ctx.column(Value(f"_plugin_{call.name}({', '.join(arguments)})", plugin.result)).sql
    return finite(ctx, sql, call.node) if plugin.result == NUMBER else computed(sql, plugin.result)
