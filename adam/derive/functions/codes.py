"""code() and decode(): between a codelist's terms and their decoded values."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from adam.derive.sql.calls import Call, bind
from adam.derive.sql.comparisons import compare
from adam.derive.sql.context import Context
from adam.derive.sql.types import as_text
from adam.derive.sql.values import TEXT, Value, constant
from adam.hints import did_you_mean
from adam.spec.codelists import term_values


def _translate(ctx: Context, call: Call) -> Value:
    given, spec = bind(ctx, call, ["X", "CODELIST"]), ctx.unit.catalog.spec
    x, name = ctx.share(ctx.value(given["X"]).settled()), ctx.value(given["CODELIST"]).constant
    if not isinstance(name, str):
        ctx.fail("arguments", "Name the codelist in single quotes.", given["CODELIST"])
    terms = spec.codelist(name)
    if not terms:
        hint = did_you_mean(name, {term.id for term in spec.terms})
        ctx.fail("unknown-codelist", f"The codelist {name} is unknown{hint}", given["CODELIST"])
    codes: Sequence[str | float] = term_values(terms)
    pairs = [(code, t.decoded_value) for code, t in zip(codes, terms, strict=True) if t.decoded_value]
    if not pairs:
        ctx.fail("codelist", f"The codelist {name} has no Decoded Value to translate by.", given["CODELIST"])
    mapping: dict[str | float, str | float] = {}
    for code, decoded in pairs:
        key, result = (decoded, code) if call.name == "code" else (code, decoded)
        if mapping.setdefault(key, result) != result:
            ctx.fail("codelist", f"In the codelist {name}, {key!r} stands for two values.", given["CODELIST"])
    if call.name == "code" or x.type == TEXT:
        x, mapping = as_text(x), {f"{k:.15g}" if isinstance(k, float) else k: v for k, v in mapping.items()}
    results = [constant(result).settled() for result in mapping.values()]
    tests = [compare(ctx, "=", x, constant(key), call.node).sql for key in mapping]
    branches = " ".join(f"WHEN {test} THEN {result.sql}" for test, result in zip(tests, results, strict=True))
    message = f"A value that is not in the codelist {name} gave a missing value."
    report = ctx.report("not-in-codelist", message, call.node, as_text(x).sql, fatal=False)
    unlisted = f"CASE WHEN {x.sql} IS NOT NULL THEN {report} END"
    return Value(f"CASE {branches} WHEN {unlisted} THEN NULL END", results[0].type)


FUNCTIONS: dict[str, Callable[[Context, Call], Value]] = {"code": _translate, "decode": _translate}
