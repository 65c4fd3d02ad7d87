"""A derivation as a formal expression. A reviewer has no spec, so what it draws on is spelt out below it."""

from __future__ import annotations

import re
from collections.abc import Iterator

from adam.derive.program.model import DatasetRule, Program
from adam.findings import in_words
from adam.spec.sheets import Sheet

# Not a context whose code a spec runs: read back in, an expression lacks the sheets that it drew on.
CONTEXT = "SQL as run by adam-builder"
_LOOKUP_ROWS = 50
# A text, a comment, or a name with its table and whether it is called.
_TOKEN = re.compile(r"""'((?:[^']|'')*)'|--[^\n]*|(?:(\w+)\.)?"?([A-Za-z_]\w*)"?(\s*\()?""")
_CODING = re.compile(r"(?i)\b(?:de)?code\s*\(")


def remarked(lines: str) -> str:
    return "\n".join(f"-- {line}".rstrip() for line in lines.splitlines())


def spelt_out(program: Program, dataset: DatasetRule, sql: str, *remarks: str) -> str:
    found: dict[str, str] = {}
    pending = [(dataset, "\n".join([sql, *remarks]))]
    while pending:
        for owner, title, text in _drawn_on(program, *pending.pop(0)):
            if title not in found:
                found[title] = text
                pending += [(owner, text)] if owner else []
    glossary = [f"{title}: {text}" for title, text in found.items()]
    return "\n\n".join([sql, *map(remarked, filter(None, [*remarks, *glossary]))])


def _drawn_on(program: Program, dataset: DatasetRule, sql: str) -> Iterator[tuple[DatasetRule | None, str, str]]:
    """Each with the dataset in which its own text is to be read, if that is SQL."""
    spec = program.spec
    tokens = [(text, table.upper(), name.upper(), called) for text, table, name, called in _TOKEN.findall(sql)]
    tables = [program.datasets[name] for _, _, name, _ in tokens if name in program.datasets]
    for text, table, name, called in tokens:
        if text and _CODING.search(sql) and (terms := spec.codelist(text)):
            yield None, f"The codelist {terms[0].id}", "; ".join(f"{t.term} = {t.decoded_value}" for t in terms)
        elif called and (method := spec.method(name)) and method.is_sql:
            yield dataset, f"The method {method.id}({method.parameters})", method.expression_code
        elif not called and name:
            for owner in [program.datasets[table]] if table in program.datasets else [dataset, *tables]:
                rule = owner.variables.get(name)
                if rule and (owner.row.is_work or not rule.row.keep) and rule.code:
                    yield owner, f"The helper variable {owner.name}.{name}", rule.code.text
            for row in (row for row in spec.inputs if row.column == name):
                where = f", where {row.where}" * bool(row.where)
                yield None, f"{row.source}.{name} is first replaced{where}", row.derivation
            if (work := program.datasets.get(name)) and work.row.is_work and work.row.rows:
                yield work, f"The helper table {name}", work.row.rows
            elif name in spec.lookups:
                yield None, f"The table {name}", _listed(spec.lookups[name])
            elif name in spec.study.constants and (table == "STUDY" or name not in dataset.variables):
                yield None, f"The constant {name}", in_words(spec.study.constants[name])


def _listed(sheet: Sheet) -> str:
    lines = [" | ".join(cells) for _, cells in sheet.rows]
    more = [f"and {len(lines) - _LOOKUP_ROWS:,} more rows"] * (len(lines) > _LOOKUP_ROWS)
    return "\n  ".join(["", *lines[:_LOOKUP_ROWS], *more])
