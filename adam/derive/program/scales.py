"""The Scales sheet: a questionnaire's answers mapped to values, and its scores as computed parameters."""

from __future__ import annotations

from graphlib import CycleError, TopologicalSorter

from adam.derive.program.model import DatasetRule, Program, StepRule, grouped, stated_once
from adam.derive.program.records import parameters_named
from adam.derive.sql.code import Code, compose, join, literal
from adam.derive.sql.parse import split
from adam.hints import did_you_mean
from adam.spec.rows import ScaleRow

_SCORES = {"sum": "sum(AVAL)", "mean": "avg(AVAL)", "prorated": "sum(AVAL) * {items} / count(AVAL)"}
_TWICE = "A questionnaire has two answers to one item. Narrow Where, or add to By."
_UNMAPPED = "This answer is not among the Responses of its item in the Scales sheet."


def add_to(program: Program) -> None:
    scales = grouped(program.spec.scales, lambda row: (row.dataset, row.scale))
    scores: dict[str, list[ScaleRow]] = {}
    for (name, scale), own in scales.items():
        if not name or not (dataset := program.dataset_of(own[0])):
            continue
        # Rows without a Dataset define a scale, which any dataset can then ask for by name.
        rows = [*scales.get(("", scale), []), *own]
        if not any(row.items for row in rows):
            hint = did_you_mean(scale, [known for dataset_name, known in scales if not dataset_name])
            program.fault(own[0], "unknown-name", "scale", f"The scale {scale} has no Items{hint}")
        for row in rows:
            if bool(row.items) != bool(row.response or row.paramcd) or (row.response and row.paramcd):
                message = "A row has Items with a Response, or Items with the PARAMCD of their score."
                program.fault(row, "missing-value", "items", message)

        def setting(column: str, own: list[ScaleRow] = own, rows: list[ScaleRow] = rows) -> ScaleRow:
            return stated_once(program, [row for row in own if column in row.cells] or rows, column)

        where, by = program.fragment(setting("where"), "where"), program.sql(setting("by"), "by")
        answer = program.fragment(setting("answer"), "answer", "QSORRES")
        _map_answers(program, dataset, rows, where, answer)
        # An unanswered item counts as an absent one, so that its blank date does not take the score's away.
        answered = compose(
            where.pieces[0].place, "{w} AND (AVAL IS NOT NULL OR available({a}) IS NOT NULL)", w=where, a=answer
        )
        for row in _in_order(program, [row for row in rows if row.paramcd and row.items]):
            keys = split(by) if by else [compose(row.at("by"), "VISITNUM")]
            dataset.steps.append(_score(program, dataset, row, answered, keys))
            scores.setdefault(name, []).append(row)
    for in_order in scores.values():
        _check_items(program, in_order)


def _check_items(program: Program, scores: list[ScaleRow]) -> None:
    """Each of these slips would pass for an unanswered item."""
    made = [row.paramcd for row in scores]
    for index, row in enumerate(scores):
        for item in dict.fromkeys(row.items):
            if row.items.count(item) > 1:
                program.fault(row, "duplicate", "items", f"{item} is listed twice.")
            if item in made[index:] and item not in made[:index]:
                program.fault(row, "conflict", "items", f"{item} is a score of a later scale. Put that scale first.")
        for code in parameters_named(program.sql(row, "score")):
            if code not in row.items:
                program.fault(row, "unknown-name", "score", f"{code} is not among the Items of this score.")


def _map_answers(program: Program, dataset: DatasetRule, rows: list[ScaleRow], where: Code, answer: Code) -> None:
    maps: dict[str, list[ScaleRow]] = {}
    for row in rows:
        for item in row.items if row.response else ():
            if any(other.response.upper() == row.response.upper() for other in maps.setdefault(item, [])):
                program.fault(row, "duplicate", "response", f"{item} has this Response already.")
            maps[item].append(row)
    sharing: dict[tuple[int, ...], list[str]] = {}
    for item, responses in maps.items():
        sharing.setdefault(tuple(map(id, responses)), []).append(item)
    for items in sharing.values():
        responses = maps[items[0]]
        place = responses[0].place
        whens = [
            compose(
                r.place,
                "WHEN {text} THEN {value}",
                text=literal(r.response.upper()),
                value=program.fragment(r, "value", "NULL"),
            )
            for r in responses
        ]
        mapped = compose(
            place,
            "CASE upper(trim(concat({answer}))) WHEN '' THEN NULL {whens} ELSE error({message}, {answer}) END",
            answer=answer,
            whens=join(place, " ", whens),
            message=literal(_UNMAPPED),
        )
        applies = compose(
            place, "(PARAMCD IN ({items}) AND {where})", items=", ".join(map(literal, items)), where=where
        )
        program.add_variable(dataset, "AVAL", place).branches.append((applies, mapped))


def _in_order(program: Program, scores: list[ScaleRow]) -> list[ScaleRow]:
    by_code: dict[str, ScaleRow] = {}
    for row in scores:
        if by_code.setdefault(row.paramcd, row) is not row:
            program.fault(row, "duplicate", "paramcd", f"The scale has a score {row.paramcd} already.")
    graph = {code: [item for item in row.items if item in by_code] for code, row in by_code.items()}
    try:
        return [by_code[code] for code in TopologicalSorter(graph).static_order()]
    except CycleError as cycle:
        codes = cycle.args[1]
        program.fault(by_code[codes[0]], "cycle", "items", f"These scores need each other: {' -> '.join(codes)}.")
        return []


def _score(program: Program, dataset: DatasetRule, row: ScaleRow, where: Code, by: list[Code]) -> StepRule:
    minimum = row.minimum or len(row.items)
    if minimum > len(row.items):
        program.fault(row, "bad-value", "minimum", f"There are only {len(row.items)} Items.")
    if not row.param:
        program.fault(row, "missing-value", "param", "A score needs its PARAM.")
    word = _SCORES.get(row.score.lower() or "sum")
    score = compose(row.place, word, items=str(len(row.items))) if word else program.fragment(row, "score")
    value = compose(
        row.place,
        "CASE WHEN count(AVAL) > count(DISTINCT PARAMCD) FILTER (WHERE AVAL IS NOT NULL) THEN error({twice})"
        " WHEN count(AVAL) >= {minimum} THEN {score} END",
        twice=literal(_TWICE),
        minimum=str(minimum),
        score=score,
    )
    for name in ("PARAMCD", "PARAM", "AVAL"):
        program.add_variable(dataset, name, row.place)
    texts = {
        name: compose(row.place, "{text}", text=literal(text))
        for name, text in (("PARAMCD", row.paramcd), ("PARAM", row.param))
    }
    # Where chooses the answers; the scores that other scores are made of need not meet it.
    chosen = "PARAMCD IN ({items}) AND (added_by() = 'compute' OR {where})"
    items = compose(row.place, chosen, items=", ".join(map(literal, row.items)), where=where)
    # A score of one item is still not that item's record.
    return StepRule(
        row.place, "compute", items, by, texts | {"AVAL": value}, grouped=True, blanks=r"AVALC|..(SEQ|ORRES|STRES[CN])"
    )
