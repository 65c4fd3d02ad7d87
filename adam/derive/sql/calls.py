"""A function call, taken apart: sqlglot wraps FILTER, DISTINCT and ORDER BY around it and its arguments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sqlglot import exp

from adam.derive.sql.context import Context
from adam.derive.sql.parse import Node
from adam.hints import did_you_mean

WRAPPERS = (exp.Anonymous, exp.Filter, exp.WithinGroup, exp.IgnoreNulls, exp.RespectNulls)


@dataclass
class Call:
    node: Node
    name: str = ""
    arguments: list[Node] = field(default_factory=list)
    named: dict[str, Node] = field(default_factory=dict)
    order: list[exp.Ordered] = field(default_factory=list)
    filter: Node | None = None
    distinct: bool = False
    ignore_nulls: bool = False
    respect_nulls: bool = False
    # Known once it is bound.
    parameters: Sequence[str] = ()

    @property
    def is_plain(self) -> bool:
        return not (self.order or self.filter or self.distinct or self.ignore_nulls)


def call_name(node: Node) -> str:
    while isinstance(node, WRAPPERS) and not isinstance(node, exp.Anonymous):
        node = node.this
    return node.name.lower() if isinstance(node, exp.Anonymous) else ""


def read_call(ctx: Context, node: Node) -> Call:
    call = Call(node, call_name(node))
    if not call.name:
        ctx.fail("syntax", "FILTER and OVER follow an aggregate, as in max(X) FILTER (WHERE ...) OVER ().", node)
    while not isinstance(node, exp.Anonymous):
        if isinstance(node, exp.Filter):
            call.filter = node.expression.this
        elif isinstance(node, exp.WithinGroup):
            call.order = node.expression.expressions
        call.ignore_nulls |= isinstance(node, exp.IgnoreNulls)
        call.respect_nulls |= isinstance(node, exp.RespectNulls)
        node = node.this
    for argument in node.expressions:
        _read_argument(ctx, call, argument)
    return call


def _read_argument(ctx: Context, call: Call, node: Node) -> None:
    if isinstance(node, exp.Order):
        call.order = node.expressions
        if node.this:
            _read_argument(ctx, call, node.this)
    elif isinstance(node, exp.IgnoreNulls | exp.RespectNulls):
        call.ignore_nulls = isinstance(node, exp.IgnoreNulls)
        call.respect_nulls = not call.ignore_nulls
        _read_argument(ctx, call, node.this)
    elif isinstance(node, exp.Distinct):
        call.distinct = True
        call.arguments += node.expressions
    elif isinstance(node, exp.PropertyEQ | exp.Kwarg):
        name = node.this.name.upper()
        if name in call.named:
            ctx.fail("arguments", f"{name.lower()} is given twice.", node)
        call.named[name] = node.expression
    elif call.named:
        ctx.fail("arguments", "Arguments without a name come before those with one.", node)
    else:
        call.arguments.append(node)


def bind(ctx: Context, call: Call, required: Sequence[str], optional: Sequence[str] = ()) -> Mapping[str, Node]:
    """The call's arguments by parameter name, in upper case."""
    names = call.parameters = [*required, *optional]
    usage = f"{call.name}({', '.join(names).lower()})"
    if len(call.arguments) > len(names):
        ctx.fail("arguments", f"There are too many arguments for {usage}.", call.node)
    bound = dict(zip(names, call.arguments, strict=False))
    for name, node in call.named.items():
        if name not in names:
            hint = did_you_mean(name, [known.lower() for known in names])
            ctx.fail("arguments", f"{usage} has no argument {name.lower()}{hint}", node.parent)
        if name in bound:
            ctx.fail("arguments", f"{name.lower()} is given twice.", node.parent)
        bound[name] = node
    if missing := [name for name in required if name not in bound]:
        ctx.fail("arguments", f"{usage} lacks its argument {missing[0].lower()}.", call.node)
    return bound


def choice(ctx: Context, node: Node | None, choices: Sequence[str], default: str) -> str:
    """An argument that is one of a few fixed words."""
    if node is None:
        return default
    word = ctx.value(node).constant
    for candidate in choices:
        if isinstance(word, str) and word.lower() == candidate.lower():
            return candidate
    ctx.fail("arguments", f"This must be one of: {', '.join(map(repr, choices))}.", node)
