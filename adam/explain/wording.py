"""What is said of each item, whoever the subject is: its name, its rule, and where that was typed."""

from __future__ import annotations

from dataclasses import dataclass

from adam.derive.plan.given import source_table
from adam.derive.sql.code import Code
from adam.derive.sql.trail import Read, Use, flattened
from adam.explain.graph import Graph, Item, table_name
from adam.explain.outline import Entry, Grid, Note, in_line
from adam.explain.sheets import Block, block_of, cell_by_cell, more, prose, sheet_grid, where_typed
from adam.formats.metadata import label_of
from adam.phrases import counted
from adam.spec import rows

OTHERWISE = "Otherwise: "
_BY_BLOCK = {
    "AVISIT": "The visit of the first row of Windows that the record matches.",
    "AWTDIFF": "The days between the record's day and AWTARGET.",
    rows.Window.SHEET: "What Windows gives for the record's AVISIT.",
    rows.QueryTerm.SHEET: "Filled if the record matches a row of Queries, and none that excludes.",
    rows.Criterion.SHEET: "By the row of Criteria that serves the record's parameter.",
}
_BY_ENDPOINTS = {
    "STARTDT": "The date of the endpoint's start row.",
    "ADT": "The date of the event, or else the date that censors.",
    "AVAL": "The time from STARTDT to ADT, by the endpoint's Unit and First Day.",
    "CNSR": "0 for an event, else by the row of Endpoints that censors.",
    "EVNTDESC": "What the deciding row of Endpoints says.",
    **dict.fromkeys(("SRCDOM", "SRCVAR", "SRCSEQ"), "Where ADT was read from."),
}


@dataclass(frozen=True)
class Branch:
    """A rule that holds in place of a variable's own, on the records that meet any of its conditions."""

    entry: Entry
    conditions: list[Code]
    block: Block | None = None


def is_worth_showing(use: Use, graph: Graph) -> bool:
    """A library function is in the manual. It is spelt out only if it reads variables that its call does not name."""
    if use.kind != "method" or not graph.catalog.methods[use.name].built_in:
        return use.kind != "fault"
    if use.name == "param":
        return False
    return any(isinstance(mark, Read) and use.name in mark.ctx.calling for mark in flattened(use.inside))


class Wording:
    def __init__(self, graph: Graph, limit: int) -> None:
        self._graph, self._spec, self._limit = graph, graph.spec, limit

    def name(self, item: Item) -> str:
        table = table_name(item.table)
        if item.kind in ("variable", "source"):
            return f"{table}.{item.name}"
        if item.kind == "column":
            return f"{self._graph.output(item).name} in the Rows of {table}"
        if item.kind == "records":
            return f"The {'rows' if item.table.startswith(('input', 'sheet', 'filtered')) else 'records'} of {table}"
        if item.kind == "step":
            author = self._graph.row_at(self._graph.step_rule(item).place)
            if isinstance(author, rows.ScaleRow):
                return f"The score {author.paramcd} of {table}"
            return f"The {self._graph.step_rule(item).method} step of {table}"
        if item.kind == "endpoints":
            return f"The endpoints of {table}"
        return {"codelist": f"Codelist {item.name}", "constant": item.name}.get(item.kind, f"{item.name}()")

    def entry(self, item: Item) -> Entry:
        entry = Entry(self.name(item), key=item, topic=item)
        getattr(self, f"_{item.kind}")(item, entry)
        return entry

    def _variable(self, item: Item, entry: Entry) -> None:
        state = self._graph.states[item.table]
        rule, column = state.rule.variables[item.name], state.variables[item.name]
        row, author = rule.row, self._graph.author(rule.code)
        entry.label = "(changed by Inputs)" if state.rule.is_input else "(helper)" * (not row.keep)
        entry.gloss = column.label if column else ""
        entry.place = where_typed(self._spec, row.place)
        if column is None:
            target = f"{state.rule.name}.{item.name}"
            entry.notes += [Note("remark", f.message) for f in self._graph.plan.left_out if f.target == target]
        if isinstance(author, rows.Input):
            entry.notes += [] if rule.branches else [Note("code", author.derivation), *prose(author)]
        elif isinstance(author, rows.Method):
            entry.place = where_typed(self._spec, row.at("method"))
        elif author:
            entry.place = ""
            entry.notes.append(
                Note(
                    "words",
                    _BY_BLOCK.get(item.name if isinstance(author, rows.Window) else "") or _BY_BLOCK[author.SHEET],
                )
            )
        elif rule.code:
            entry.place = where_typed(self._spec, rule.code.pieces[0].place)
            entry.notes.append(Note("code", OTHERWISE * bool(rule.branches) + rule.code.text))
        elif state.rule.dates and item.name in _BY_ENDPOINTS:
            entry.notes.append(Note("words", _BY_ENDPOINTS[item.name]))
        described = self._spec.method(row.method) if row.method else None
        entry.notes += prose(row, *[described] if described and not described.is_sql else ())

    def block(self, item: Item) -> Block | None:
        state = self._graph.states[item.table]
        author = self._graph.author(state.rule.variables[item.name].code)
        return block_of(self._graph.program, state.rule.name, author) if author else None

    def block_entry(self, block: Block, marked: list[rows.Row] | None = None) -> Entry:
        grid = sheet_grid(block.rows, block.implied, self._limit, marked or ())
        if marked is not None:
            legend = f"* {block.legend}." if marked else "No row applies to the record."
            grid.footer = f"{legend} {grid.footer}"
        places = tuple(row.place for row in block.rows)
        key = (places, tuple(row.place for row in marked or ()))
        place = where_typed(self._spec, *places)
        return Entry(block.rows[0].SHEET, place=place, notes=[grid, *prose(*block.rows)], key=key, topic=places)

    def branches(self, item: Item) -> list[Branch]:
        state = self._graph.states[item.table]
        rule, found = state.rule.variables[item.name], list[Branch]()
        scales: dict[str, Branch] = {}
        for where, code in rule.branches:
            authors = [row for piece in where.pieces if (row := self._graph.row_at(piece.place))]
            author = next((row for row in authors if not isinstance(row, rows.Step)), None)
            if not isinstance(author, rows.ScaleRow):
                found.append(Branch(self._branch(author, code), [where]))
            elif author.scale in scales:
                scales[author.scale].conditions.append(where)
            elif block := block_of(self._graph.program, state.rule.name, author):
                scales[author.scale] = Branch(self.block_entry(block), [where], block)
        return [*found, *scales.values()]

    def _branch(self, author: rows.Row | None, code: Code) -> Entry:
        if not isinstance(author, rows.ValueLevel | rows.Input):
            return Entry("On a carried record", notes=[Note("remark", "Missing: a carried record is no baseline.")])
        typed = author.where_clause if isinstance(author, rows.ValueLevel) else author.where
        entry = Entry(f"Where {typed}" if typed else "On every row", place=where_typed(self._spec, author.place))
        clauses = [
            clause
            for clause in self._spec.where_clauses
            if clause.id.upper() in (typed.upper(), *typed.upper().split())
        ]
        for clause in clauses:
            test = f"{clause.id}: {clause.variable} {clause.comparator} {clause.value}"
            entry.notes.append(Note("remark", f"{test}  ({where_typed(self._spec, clause.place)})"))
        method = self._spec.method(author.method) if isinstance(author, rows.ValueLevel) and author.method else None
        entry.notes += [
            Note("code", code.text[1:-1].strip()),
            *prose(author, *[method] if method and not method.is_sql else ()),
        ]
        if isinstance(author, rows.ValueLevel) and not isinstance(self._graph.author(code), rows.Method):
            entry.place = where_typed(self._spec, code.pieces[0].place)
        return entry

    def _column(self, item: Item, entry: Entry) -> None:
        self._records(item, entry)

    def _source(self, item: Item, entry: Entry) -> None:
        name, sources = table_name(item.table), self._graph.catalog.sources
        changed = self._graph.catalog.inputs.get(name)
        if changed and item.name in changed.rule.variables:
            entry.label = "(as delivered)"
        elif name in self._spec.lookups:
            entry.label = "(lookup sheet)"
            sheet = self._spec.lookups[name]
            entry.place = where_typed(self._spec, *(sheet.place(number) for number, _ in sheet.rows[1:] or sheet.rows))
        elif not sources:
            entry.label = "(if the data have it)" * (source_table(name, None).column(item.name) is None)
        else:
            entry.gloss = label_of(sources.schema(name).field(item.name))

    def _records(self, item: Item, entry: Entry) -> None:
        state = self._graph.states.get(item.table)
        if state is None:
            return
        rule = state.rule
        if rule.is_input:
            filters = [row for row in self._spec.inputs if row.source == rule.name and not row.column]
            entry.label = "(as Inputs leaves them)"
            entry.place = where_typed(self._spec, *(row.place for row in filters))
            entry.notes += [note for row in filters for note in (Note("code", f"Keep: {row.where}"), *prose(row))]
        elif rule.rows and not rule.dates:
            entry.label = "(helper table)" * rule.row.is_work
            entry.place = where_typed(self._spec, rule.rows.pieces[0].place)
            entry.notes += [Note("code", rule.rows.text), *prose(rule.row)]

    def _step(self, item: Item, entry: Entry) -> None:
        place = self._graph.step_rule(item).place
        row = self._graph.row_at(place)
        assert row
        entry.place = where_typed(self._spec, *(at for at in row.cells.values()))
        entry.notes += cell_by_cell(row, "dataset", "method")
        if isinstance(row, rows.ScaleRow):
            mates = [s for s in self._spec.scales if s.scale == row.scale and s.dataset in ("", item.table)]
            for field in ("by", "where"):
                stating = sorted((s for s in mates if getattr(s, field)), key=lambda s: not s.dataset)[:1]
                entry.notes += [Note("code", f"{field.title()}: {getattr(s, field)}") for s in stating if s is not row]

    def setting(self, step: Item, variable: str) -> Entry:
        """What a step gives a variable on the records that it adds."""
        rule, entry = self._graph.step_rule(step), self.entry(step)
        author, code = self._graph.row_at(rule.place), rule.sets.get(variable)
        entry.title, entry.key, entry.topic = f"Set by t{entry.title[1:]}", (step, variable), step
        if code and author and (isinstance(author, rows.Step) or variable != "AVAL"):
            entry.notes = [Note("code", f"{variable} = {code.text}"), *prose(author)]
        elif isinstance(author, rows.Step) and not rule.query:
            entry.notes = [Note("words", "What Windows gives for the new record's AVISIT.")]
        return entry

    def endpoint_rows(self, key: str) -> list[rows.EndpointRow]:
        return [row for row in self._spec.endpoints if row.dataset == key]

    def _endpoints(self, item: Item, entry: Entry) -> None:
        typed = self.endpoint_rows(item.table)
        entry.place = where_typed(self._spec, *(row.place for row in typed))
        entry.notes += [sheet_grid(typed, ("dataset",), self._limit), *prose(*typed)]

    def _constant(self, item: Item, entry: Entry) -> None:
        entry.value, entry.place = in_line(self._spec.study.constants[item.name]), "Study sheet"

    def _function(self, item: Item, entry: Entry) -> None:
        entry.label = "(Python function)"

    def _method(self, item: Item, entry: Entry) -> None:
        row, method = self._spec.method(item.name), self._graph.catalog.methods.get(item.name)
        if method and method.built_in:
            entry.title = f"{item.name}({', '.join(method.parameters).lower()})"
            entry.label = "(library function)"
            entry.notes.append(Note("code", " ".join(method.body.text.split())))
        elif row:
            entry.title = f"{row.id}({row.parameters})"
            entry.place = where_typed(self._spec, row.at("expression_code"))
            entry.notes += [*[Note("code", row.expression_code)] * row.is_sql, *prose(row)]

    def _codelist(self, item: Item, entry: Entry) -> None:
        terms = self._spec.codelist(item.name)
        entry.label = f"({counted(len(terms), 'term')})"
        entry.place = where_typed(self._spec, *(term.place for term in terms))
        if body := [[term.term, term.decoded_value] for term in terms[: self._limit]]:
            entry.notes.append(Grid(["Term", "Decoded Value"], body, footer=more(len(terms) - len(body))))
