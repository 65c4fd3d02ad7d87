"""The answer to "why has this subject this value?": what fails, the result, and then the way to it."""

from __future__ import annotations

from dataclasses import dataclass

from adam.derive.plan.model import Derive, Start
from adam.derive.run import Progress
from adam.derive.run.pruning import Held
from adam.derive.sql.code import Code, literal
from adam.derive.sql.engine import Engine
from adam.derive.sql.scope import ROW
from adam.errors import AdamError, Place
from adam.explain.graph import Graph, Item, table_name
from adam.explain.outline import Answer, Entry, Note, Outliner, in_cell, in_line
from adam.explain.probes import Probe, compile_conditions
from adam.explain.records import columns_read
from adam.explain.subject import UNKNOWN, NoValue, Rows, Subject, Trouble
from adam.explain.trace import Trace
from adam.explain.wording import Wording
from adam.findings import listed
from adam.phrases import counted

# So many records are each followed to their sources. Of more, only the first is.
_TRACED = 3


@dataclass(frozen=True)
class Question:
    target: Item
    subject: str
    where: str = ""
    depth: int | None = None
    limit: int = 20


def values_behind(graph: Graph, engine: Engine, question: Question, progress: Progress) -> Answer:
    target, key, sources = question.target, question.target.table, graph.catalog.sources
    if sources is None:
        raise AdamError("--subject needs the study's data. Add --sdtm DIR.")
    if key not in graph.states or target.kind == "endpoints":
        raise AdamError("--subject goes with a dataset or one of its variables. For anything else, try --used-by.")
    if target.kind == "variable" and graph.unit(key, target.name) is None:
        return [Wording(graph, question.limit).entry(target)]
    wanted: list[Held] = [(key, target.name or ROW)]
    ctx, tests = compile_conditions(graph, key, [Code.typed(question.where or "true", Place("--where"))])
    if ctx.unit.faults:
        raise AdamError("\n\n".join(map(str, dict.fromkeys(ctx.unit.faults))))
    wanted += [(table, name) for table, names in ctx.unit.inputs.items() for name in names]
    subject = Subject(graph, sources, engine, wanted, question.subject, progress)
    trace, outliner = Trace(graph, subject, engine, question.limit), Outliner(question.depth)
    own = trace.records.in_order(key, subject.rows_in(key) or ())
    chosen = Probe(graph, subject, engine, key, None).chosen(ctx, tests[0], own) if question.where and own else own

    answer: Answer = [part for trouble in subject.failures for part in _failure(trace, outliner, trouble)]
    answer += (_result if chosen and target.name else _no_record)(trace, outliner, question, own, chosen)
    if subject.fails_elsewhere:
        names = ", ".join(dict.fromkeys(graph.hidden.get(op.table, op.target) for op in subject.fails_elsewhere))
        answer.append(Note("alarm", f"The build fails for other subjects, in {names}. `adam build` lists them."))
    return answer


def _failure(trace: Trace, outliner: Outliner, trouble: Trouble) -> Answer:
    operation, graph = trouble.outcome.operation, trace.graph
    key = operation.table
    lines = [
        f"{graph.hidden.get(key, operation.target)} FAILS for subject {trace.subject.id}, so a build gives no value."
    ]
    for fault in trouble.failures:
        lines += [fault.message, *(f"  {line}" for line in listed(fault.records, fault.count))]
    if isinstance(operation, Start) or key in graph.hidden:
        trees = [trace.records_of(key)]
    elif isinstance(operation, Derive):
        first = trace.records.in_order(key, trouble.rows)
        exact = trouble.rows != trace.subject.rows_in(key)
        trees = list(trace.column(key, operation.column, first[:1] if exact else first, elsewhere=True))
    else:
        trees = [trace.step(Item("step", key, str(trace.subject.part_of(operation))), ())]
    return [Note("alarm", "\n".join(lines)), *map(outliner.unfold, trees)]


def _no_record(trace: Trace, outliner: Outliner, question: Question, own: Rows, chosen: Rows) -> Answer:
    key, subject = question.target.table, trace.subject
    said = f"Subject {subject.id} has {counted(len(own), 'record') if own else 'no record'} in {table_name(key)}"
    if own and question.where:
        said += f", {len(chosen) or 'none'} of them where {question.where}"
    answer: Answer = [Entry(f"{said}.")]
    if own and subject.key_columns(key):
        answer.append(trace.records.grid(key, chosen or own, {}))
    answer.append(outliner.unfold(trace.records_of(key)))
    for step in trace.graph.steps(key) if own else ():
        entry = trace.wording.entry(step)
        added = [rows for number, _, rows in subject.steps_adding(key, own) if str(number) == step.name]
        entry.title += f" added {len(added[0]) if added else 'none'} of them"
        answer.append(entry)
    return answer


def _result(trace: Trace, outliner: Outliner, question: Question, own: Rows, chosen: Rows) -> Answer:
    target, subject = question.target, trace.subject
    key, name = target.table, trace.wording.name(target)
    values = subject.values(key, target.name, chosen)
    share = f"{len(chosen):,} of " * (chosen != own) + counted(len(own), "record")
    whose = f"for subject {subject.id}{f', {share}' * (len(own) > 1)}"
    answer: Answer = [Entry(name, in_line(values[0]), whose) if len(chosen) == 1 else Entry(name, label=whose)]
    if len(own) > 1:
        short = target.name if target.kind == "variable" else trace.graph.output(target).name
        columns = columns_read(trace.graph, trace.graph.marks(target), key) if target.kind == "variable" else {}
        columns = {
            f"source {n}" if n == short else n: stored
            for n, stored in columns.items()
            if trace.graph.column_items(key, stored)[-1].kind != "endpoints"
        }
        answer.append(trace.records.grid(key, chosen, {short: target.name} | (columns if len(chosen) > 1 else {})))
    if len(chosen) > 1:
        answer += _source_rows(trace, target, chosen)
    traced = chosen if len(chosen) <= _TRACED else chosen[:1]
    if traced != chosen:
        answer.append(
            Note(
                "remark",
                f"The first record is followed below. Choose another with --where{_example(trace, key, chosen[-1])}",
            )
        )
    for row in traced:
        for entry in trace.column(key, target.name, (row,), elsewhere=len(chosen) > 1):
            entry.adopt(
                trace.step(Item("step", key, str(number)), rows)
                for number, _, rows in subject.steps_adding(key, (row,))
            )
            if not outliner.has_shown(entry.key):
                answer.append(outliner.unfold(entry))
    if UNKNOWN in values:
        answer.append(Note("remark", "? stands for a value that may rest on what fails."))
    return answer


def _source_rows(trace: Trace, target: Item, rows: Rows) -> Answer:
    """The columns of the records' own source rows that the variable is made from, by way of any other variables."""
    graph, key = trace.graph, target.table
    columns: dict[str, str] = {}
    reached = [target.name] if target.kind == "variable" else []
    for name in reached:
        for stored in columns_read(graph, graph.marks(Item("variable", key, name)), key).values():
            link = graph.plan.links.get((key, stored))
            if link and not link.subject:
                columns[f"{table_name(link.table)}.{stored.rpartition('.')[2]}"] = stored
            elif stored in graph.states[key].rule.variables and stored not in reached:
                reached.append(stored)
    direct = columns_read(graph, graph.marks(target), key).values()
    if all(stored in direct for stored in columns.values()):
        return []
    return [Note("remark", "Their source records:"), trace.records.grid(key, rows, columns)]


def _example(trace: Trace, key: str, row: int) -> str:
    values = {
        name: trace.subject.values(key, stored, (row,))[0] for name, stored in trace.subject.key_columns(key).items()
    }
    tests = [
        f"{name} = {in_cell(value) if isinstance(value, float) else literal(in_cell(value))}"
        for name, value in values.items()
        if value is not None and not isinstance(value, NoValue)
    ]
    return f', as in:\n  --where "{" AND ".join(tests[:2])}"' if tests else "."
