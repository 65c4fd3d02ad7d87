"""Variables and their value-level entries: each one's ItemDef, and the ItemRef that lists it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import pyarrow as pa

from adam.define.blocks import BY_ENDPOINT, ENDPOINT_VARIABLES, endpoint_in_words, with_plan
from adam.define.clauses import Alternatives, Check, Clauses, item_oid
from adam.define.codelists import Codelists
from adam.define.columns import data_type_of, decimals_of
from adam.define.elements import Definitions, Notes, element, only_yes, yes_no
from adam.define.origins import Method, Origin, Origins, has_endpoints, parameter_of
from adam.define.vocabulary import METHOD_TYPES, SOURCES
from adam.derive.plan.model import DatasetPlan, VariablePlan
from adam.derive.program.model import DatasetRule, Program, StepRule, grouped
from adam.derive.program.where_clauses import condition, named_clauses
from adam.derive.sql.code import Code
from adam.formats.metadata import DEFAULT_FORMATS, NUMBER, NUMBER_LENGTH, TEXT, format_of, length_of
from adam.formats.xml import Element
from adam.spec import rows
from adam.spec.guide import structure_of

_SIZED = ("text", "integer", "float")


@dataclass(frozen=True)
class _Shape:
    data_type: str
    length: int | None
    decimals: int | None
    format: str


@dataclass(frozen=True)
class _Level:
    row: rows.Derived
    where: Alternatives
    # None: as the variable's.
    origin: Origin | None = None
    code: Code | None = None
    comment: str = ""


@dataclass
class Items:
    program: Program
    notes: Notes
    clauses: Clauses
    codelists: Codelists
    origins: Origins
    definitions: list[Element] = field(default_factory=list)
    value_lists: list[Element] = field(default_factory=list)
    methods: Definitions = field(default_factory=lambda: Definitions("MT"))
    # The type and the codelist of each variable so far, which its copies share.
    _coded: dict[str, tuple[str, str | None]] = field(default_factory=dict)

    def variable(self, dataset: DatasetPlan, number: int, variable: VariablePlan, table: pa.Table | None) -> Element:
        """Defines it, and gives its ItemRef. `table` is None where nothing was built."""
        row, rule = variable.row, self.program.datasets[dataset.name]
        shape = _built_shape(variable, table) if table is not None else _stated_shape(variable)
        levels, branches, steps = self._levels(rule, variable)
        origin = self.origins.of_variable(variable, branches, steps, any(each.code or each.origin for each in levels))
        codelist = self.codelists.stated(row.codelist, shape.data_type) if row.codelist else None
        if table is not None and not row.codelist and not any(level.row.codelist for level in levels):
            kind, inherited = self._coded.get(origin.predecessor, ("", None))
            codelist = inherited if kind == shape.data_type else None
            codelist = codelist or self.codelists.observed(
                dataset.name, variable.name, table, structure_of(dataset.row.class_)
            )
        self._coded[row.target] = shape.data_type, codelist
        oid = item_oid(dataset.name, variable.name)
        definition = self._define(oid, row, variable.label, shape, codelist, origin)
        if levels:
            listed = [self._level(f"{oid}.{at}", at, level, shape, origin, table) for at, level in enumerate(levels, 1)]
            self.value_lists.append(element("def_ValueListDef", *listed, OID=f"VL.{row.target}"))
            definition.append(element("def_ValueListRef", ValueListOID=f"VL.{row.target}"))
        return element(
            "ItemRef",
            ItemOID=oid,
            OrderNumber=number,
            Mandatory=yes_no(row.mandatory or (variable.name == "USUBJID" and table is not None)),
            KeySequence=dataset.keys.index(variable.name) + 1 if variable.name in dataset.keys else None,
            MethodOID=self._method(origin.method),
            Role=row.role or None,
            def_HasNoData=only_yes(
                row.has_no_data if table is None else row.has_no_data and _is_empty(table, variable)
            ),
        )

    def _levels(
        self, dataset: DatasetRule, variable: VariablePlan
    ) -> tuple[list[_Level], list[tuple[Code, Code]], list[StepRule]]:
        """The value-level entries; then the branches and the steps that none of them tells of."""
        spec, name = self.program.spec, variable.name
        levels, branches = [], list(dataset.variables[name].branches)
        for row in (row for row in spec.value_levels if row.target == variable.row.target):
            test = condition(self.program, row)
            if where := self.clauses.read(test, dataset.name):
                own = next((branch for branch in branches if test.text in branch[0].text), None)
                branches = [branch for branch in branches if branch is not own]
                remarks = (each.comment for named in named_clauses(spec, row.where_clause) for each in named)
                code = own[1] if own else None
                if code and len(code.pieces) > 2:
                    # Without the brackets that set it into the CASE.
                    code = Code(code.pieces[1:-1])
                levels.append(_Level(row, where, None, code, next(filter(None, remarks), "")))
        steps = [
            step for step in dataset.steps if name in step.sets or (step.query and name not in ("STUDYID", "USUBJID"))
        ]
        if "PARAMCD" not in dataset.variables or not dataset.variables["PARAMCD"].row.keep:
            return levels, branches, steps
        made: dict[str, tuple[str, Origin]] = {}
        if name in BY_ENDPOINT and dataset.variables[name].code is None and has_endpoints(self.program, dataset):
            own_rows = (row for row in spec.endpoints if row.dataset == dataset.name)
            for paramcd, group in grouped(own_rows, lambda row: row.paramcd).items():
                id_ = f"{dataset.name}.{name}.{paramcd}"
                words = f"{ENDPOINT_VARIABLES[name]}\n{endpoint_in_words(group)}"
                label = next((row.param for row in group if row.param), "")
                made[paramcd] = label, Origin("Derived", method=Method(id_, f"Derivation of {id_}", words))
        codes = [parameter_of(step) for step in steps]
        for step, paramcd in zip(list(steps), codes, strict=True):
            if name in ("AVAL", "AVALC") and name in step.sets and paramcd and codes.count(paramcd) == 1:
                label = step.sets["PARAM"].text.strip().strip("'") if "PARAM" in step.sets else ""
                made[paramcd] = label, self.origins.of_step(dataset, name, step)
                steps.remove(step)
        for paramcd, (label, origin) in made.items():
            where = [[Check(dataset.name, "PARAMCD", "EQ", (paramcd,))]]
            at = next((at for at, level in enumerate(levels) if level.where == where), None)
            if at is None:
                entry = rows.Derived.model_construct(
                    place=variable.row.place, dataset=dataset.name, variable=name, label=label
                )
                levels.append(_Level(entry, where, origin))
            elif not levels[at].code:
                levels[at] = replace(levels[at], origin=origin)
        return levels, branches, steps

    def _level(
        self, oid: str, number: int, level: _Level, of: _Shape, parent: Origin, table: pa.Table | None
    ) -> Element:
        row = level.row
        data_type = row.data_type or of.data_type
        if table is not None and (data_type in ("integer", "float")) != (of.data_type in ("integer", "float")):
            data_type = data_type if of.data_type == "text" else of.data_type
        stored = table is not None and of.data_type != "text"
        shape = _Shape(
            data_type,
            of.length if stored or not row.length else row.length,
            row.significant_digits if row.significant_digits is not None else of.decimals or 0,
            row.format or (of.format if table is not None else ""),
        )
        origin = level.origin or self.origins.of_level(row, level.code, parent)
        codelist = self.codelists.stated(row.codelist, data_type) if row.codelist else None
        self._define(oid, row, row.label, shape, codelist, origin)
        return element(
            "ItemRef",
            *self.clauses.references(level.where, row.dataset, level.comment),
            ItemOID=oid,
            OrderNumber=number,
            Mandatory=yes_no(row.mandatory),
            MethodOID=self._method(origin.method),
            def_HasNoData=only_yes(row.has_no_data),
        )

    def _define(
        self, oid: str, row: rows.Derived, label: str, shape: _Shape, codelist: str | None, origin: Origin
    ) -> Element:
        # A copy has no method to hold what its row says of it.
        unsaid = "" if origin.method else with_plan(row.description, row)
        definition = element(
            "ItemDef",
            self.notes.description(label),
            element("CodeListRef", CodeListOID=codelist) if codelist else None,
            self._origin(row, origin) if origin.type else None,
            OID=oid,
            Name=getattr(row, "name", "") or row.variable,
            DataType=shape.data_type,
            Length=shape.length if shape.data_type in _SIZED else None,
            SignificantDigits=shape.decimals if shape.data_type == "float" else None,
            SASFieldName=row.variable,
            def_DisplayFormat=shape.format or None,
            def_CommentOID=self.notes.comment(row.comment, row.target, unsaid),
        )
        self.definitions.append(definition)
        return definition

    def _origin(self, row: rows.Derived, origin: Origin) -> Element:
        is_copy = origin.type == "Predecessor"
        by_sponsor = "Sponsor" if origin.type in ("Derived", "Assigned", "Protocol") else None
        forms = (each.id for each in self.program.spec.documents if "crf" in f"{each.id} {each.listed_as}".lower())
        return element(
            "def_Origin",
            self.notes.description(origin.predecessor if is_copy else row.origin_description),
            *self.notes.links(row.document or (next(forms, "") if row.pages else ""), row.pages),
            Type=origin.type,
            Source=SOURCES.spelt(row.source) or by_sponsor,
        )

    def _method(self, method: Method | None) -> str | None:
        if method is None:
            return None
        row = method.row
        definition = element(
            "MethodDef",
            self.notes.description(method.description),
            element("FormalExpression", method.expression, Context=method.context) if method.expression else None,
            *(self.notes.links(row.document, row.pages) if row else ()),
            Name=method.name,
            Type=METHOD_TYPES.spelt(row.type) if row and METHOD_TYPES.knows(row.type) else "Computation",
        )
        return self.methods.add(method.id, definition)


def _is_empty(table: pa.Table, variable: VariablePlan) -> bool:
    return bool(table[variable.name].null_count == table.num_rows)


def _text_type(row: rows.Variable) -> str:
    """Text that holds ISO 8601 has types of its own."""
    return row.data_type or ("datetime" if row.variable.endswith("DTC") else "text")


def _built_shape(variable: VariablePlan, table: pa.Table) -> _Shape:
    row, stored = variable.row, table.schema.field(variable.name)
    if stored.type == TEXT:
        return _Shape(_text_type(row), length_of(stored), None, format_of(stored))
    data_type, decimals = data_type_of(stored), row.significant_digits
    if decimals is None and data_type == "float":
        decimals = decimals_of(table[variable.name])
    return _Shape(data_type, NUMBER_LENGTH, decimals, format_of(stored))


def _stated_shape(variable: VariablePlan) -> _Shape:
    row = variable.row
    format = variable.format or ("" if row.data_type in _SIZED else DEFAULT_FORMATS.get(variable.type, ""))
    if variable.type in (TEXT, None) and row.data_type not in ("integer", "float"):
        return _Shape(_text_type(row), row.length, None, format)
    data_type = row.data_type if row.data_type in _SIZED else "float" if variable.type == NUMBER else "integer"
    return _Shape(data_type, row.length or NUMBER_LENGTH, row.significant_digits, format)
