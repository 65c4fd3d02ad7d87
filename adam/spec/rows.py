"""One pydantic model for each sheet's row. A field is the column of the same name."""

from __future__ import annotations

import re
from typing import Annotated, ClassVar

from pydantic import BaseModel, ConfigDict, Field

from adam.errors import Fault, Place
from adam.spec.cells import DataType, Identifier, Items, Name, Names, Number, Positive, Whole, YesNo, one_of


class Row(BaseModel):
    """A row, which remembers where each of its cells was typed."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    SHEET: ClassVar[str]
    # The columns by which a study's row overrides an included one.
    IDENTITY: ClassVar[tuple[str, ...]]
    # Whether many rows share an identity. Such a group is replaced whole; a lone row, cell by cell.
    GROUPED: ClassVar[bool] = False
    # Columns in which a list repeats the row.
    REPEATS: ClassVar[tuple[str, ...]] = ()
    OTHER_HEADERS: ClassVar[dict[str, str]] = {}
    # A sheet that Pinnacle 21 also has comes with all manner of extra columns. On our own, one is a mistake.
    OURS: ClassVar[bool] = False

    place: Place = Field(repr=False)
    cells: dict[str, Place] = Field(default_factory=dict, repr=False)
    # How many Includes away each cell was typed: 0 is the study's own.
    depths: dict[str, int] = Field(default_factory=dict, repr=False)

    def at(self, field: str) -> Place:
        header = type(self).model_fields[field].title or field.replace("_", " ").title()
        return self.cells.get(field) or Place(self.place.file, self.place.sheet, self.place.row, header)

    def fault(self, code: str, field: str, message: str, target: str = "") -> Fault:
        value = getattr(self, field)
        text = ", ".join(value) if isinstance(value, tuple) else value if isinstance(value, str) else ""
        return Fault(code, message, self.at(field), text, target=target)


class Attribute(Row):
    SHEET = "Study"
    IDENTITY = ("attribute",)

    attribute: str
    value: str = ""


class Dataset(Row):
    SHEET = "Datasets"
    IDENTITY = ("dataset",)
    OTHER_HEADERS: ClassVar[dict[str, str]] = {"description": "label", "keys": "key_variables"}

    dataset: Name
    label: str = ""
    class_: str = Field("", title="Class")
    subclass: str = ""
    structure: str = ""
    key_variables: Names = ()
    rows: str = ""
    comment: str = ""
    plan_reference: str = ""
    purpose: str = ""
    standard: str = ""
    repeating: YesNo | None = None
    reference_data: YesNo = False
    has_no_data: YesNo = False

    @property
    def is_work(self) -> bool:
        return self.class_.upper() == "WORK"


class Derived(Row):
    """The columns that Variables and ValueLevel share."""

    REPEATS = ("dataset",)

    dataset: Name
    variable: Name
    order: Number | None = None
    label: str = ""
    data_type: DataType = ""
    length: Positive | None = None
    significant_digits: Whole | None = None
    format: str = ""
    mandatory: YesNo = False
    codelist: str = ""
    origin: str = ""
    derivation: str = ""
    predecessor: str = ""
    assigned_value: str = ""
    method: str = ""
    description: str = ""
    plan_reference: str = ""
    comment: str = ""
    source: str = ""
    origin_description: str = ""
    document: str = ""
    pages: str = ""
    has_no_data: YesNo = False

    @property
    def target(self) -> str:
        return f"{self.dataset}.{self.variable}"


class Variable(Derived):
    SHEET = "Variables"
    IDENTITY = ("dataset", "variable")

    role: str = ""
    keep: YesNo = True
    optional: YesNo = False


class ValueLevel(Derived):
    SHEET = "ValueLevel"
    IDENTITY = ("dataset", "variable", "where_clause")
    OTHER_HEADERS: ClassVar[dict[str, str]] = {"where": "where_clause", "valuelevelcomment": "comment"}

    where_clause: str
    name: str = ""


Comparator = Annotated[str, one_of("EQ", "NE", "LT", "LE", "GT", "GE", "IN", "NOTIN")]


class WhereClause(Row):
    SHEET = "WhereClauses"
    IDENTITY = ("id",)
    GROUPED = True

    id: str = Field(title="ID")
    dataset: Name = ""
    variable: Name
    comparator: Comparator
    value: str = ""
    comment: str = ""


class Term(Row):
    SHEET = "Codelists"
    IDENTITY = ("id",)
    GROUPED = True
    OTHER_HEADERS: ClassVar[dict[str, str]] = {"decode": "decoded_value"}

    id: str = Field(title="ID")
    name: str = ""
    nci_codelist_code: str = Field("", title="NCI Codelist Code")
    data_type: DataType = ""
    order: Number | None = None
    term: str = ""
    nci_term_code: str = Field("", title="NCI Term Code")
    decoded_value: str = ""
    extended: YesNo = False
    rank: Number | None = None
    terminology: str = ""
    comment: str = ""


class Dictionary(Row):
    SHEET = "Dictionaries"
    IDENTITY = ("id",)

    id: str = Field(title="ID")
    name: str = ""
    data_type: DataType = ""
    dictionary: str = ""
    version: str = ""
    href: str = ""
    comment: str = ""


class Method(Row):
    SHEET = "Methods"
    IDENTITY = ("id",)

    id: str = Field(title="ID")
    name: str = ""
    type: str = ""
    description: str = ""
    parameters: str = ""
    expression_context: str = ""
    expression_code: str = ""
    plan_reference: str = ""
    document: str = ""
    pages: str = ""

    @property
    def is_sql(self) -> bool:
        """Whether the code is ours to run, rather than SAS or R quoted for a reader."""
        ours = set(re.findall("[a-z]+", self.expression_context.lower())) <= {"sql", "duckdb", "adam", "builder"}
        return bool(self.expression_code) and ours


class Comment(Row):
    SHEET = "Comments"
    IDENTITY = ("id",)

    id: str = Field(title="ID")
    description: str = ""
    document: str = ""
    pages: str = ""


class Document(Row):
    SHEET = "Documents"
    IDENTITY = ("id",)

    id: str = Field(title="ID")
    title: str = ""
    href: str = ""
    listed_as: Annotated[str, one_of("supplemental", "annotated CRF", "none")] = ""


class Standard(Row):
    SHEET = "Standards"
    IDENTITY = ("name", "publishing_set", "version")

    name: str
    publishing_set: str = ""
    version: str
    status: str = "Final"
    comment: str = ""


class Display(Row):
    SHEET = "Analysis Displays"
    IDENTITY = ("id",)

    id: str = Field(title="ID")
    title: str = ""
    document: str = ""
    pages: str = ""


class Result(Row):
    SHEET = "Analysis Results"
    IDENTITY = ("display", "id")

    display: str
    id: str = Field("", title="ID")
    description: str = ""
    variables: Items = ()
    reason: str = ""
    purpose: str = ""
    selection_criteria: str = ""
    join_comment: str = ""
    documentation: str = ""
    documentation_refs: str = ""
    programming_context: str = ""
    programming_code: str = ""
    programming_document: str = ""
    pages: str = ""


class Step(Row):
    SHEET = "Records"
    OURS = True
    IDENTITY = ("dataset", "id")
    REPEATS = ("dataset",)

    dataset: Name
    id: str = Field("", title="ID")
    method: Annotated[str, one_of("copy", "summary", "compute", "fill", "query")]
    where: str = ""
    by: str = ""
    set: str = ""
    query: str = ""
    visits: Items = ()
    when: str = ""
    order_by: str = ""
    from_baseline: YesNo = False
    description: str = ""
    plan_reference: str = ""


class Input(Row):
    SHEET = "Inputs"
    OURS = True
    IDENTITY = ("source", "column")
    GROUPED = True
    REPEATS = ("source",)
    OTHER_HEADERS: ClassVar[dict[str, str]] = {"domain": "source", "variable": "column"}

    source: Name
    where: str = ""
    column: Name = ""
    derivation: str = ""
    description: str = ""
    plan_reference: str = ""


class Window(Row):
    SHEET = "Windows"
    OURS = True
    IDENTITY = ("dataset",)
    GROUPED = True
    REPEATS = ("dataset",)

    dataset: Name
    avisit: str = Field(title="AVISIT")
    avisitn: Number = Field(title="AVISITN")
    visit: Items = Field((), title="VISIT")
    awlo: Number | None = Field(None, title="AWLO")
    awhi: Number | None = Field(None, title="AWHI")
    awtarget: Number | None = Field(None, title="AWTARGET")
    awrange: str = Field("", title="AWRANGE")
    awu: str = Field("DAYS", title="AWU")
    day: str = ""
    where: str = ""
    plan_reference: str = ""


class QueryTerm(Row):
    SHEET = "Queries"
    OURS = True
    IDENTITY = ("dataset", "variable")
    GROUPED = True
    REPEATS = ("dataset",)

    dataset: Name
    variable: Name
    name: str = ""
    code: Whole | None = None
    scope: Annotated[str, one_of("BROAD", "NARROW")] = ""
    column: Name = ""
    match: Annotated[str, one_of("equals", "contains", "starts")] = "equals"
    term: str = ""
    where: str = ""
    exclude: YesNo = False
    plan_reference: str = ""


class Criterion(Row):
    SHEET = "Criteria"
    OURS = True
    IDENTITY = ("dataset", "variable", "paramcd")
    REPEATS = ("dataset", "paramcd")

    dataset: Name
    variable: Name
    paramcd: Name = Field("", title="PARAMCD")
    text: str
    condition: str
    evaluable: str = ""
    values: Annotated[str, one_of("YN", "Y")] = "YN"
    plan_reference: str = ""


class ScaleRow(Row):
    SHEET = "Scales"
    OURS = True
    IDENTITY = ("dataset", "scale")
    GROUPED = True

    dataset: Name = ""
    scale: Name
    items: Names = ()
    response: str = ""
    value: str = ""
    paramcd: Name = Field("", title="PARAMCD")
    param: str = Field("", title="PARAM")
    score: str = ""
    minimum: Positive | None = None
    answer: str = ""
    where: str = ""
    by: str = ""
    plan_reference: str = ""


class EndpointRow(Row):
    SHEET = "Endpoints"
    OURS = True
    IDENTITY = ("dataset", "paramcd")
    GROUPED = True
    REPEATS = ("paramcd",)

    dataset: Name
    paramcd: Name = Field(title="PARAMCD")
    param: str = Field("", title="PARAM")
    role: Annotated[str, one_of("start", "event", "fatal", "competing", "censor", "stop", "limit", "split")]
    source: Name = "ADSL"
    where: str = ""
    date: str
    evntdesc: str = Field("", title="EVNTDESC")
    cnsr: Positive | None = Field(None, title="CNSR")
    priority: str = ""
    sequence: Name = ""
    state: str = ""
    form: Annotated[str, one_of("first", "kth", "counting", "transition")] = "first"
    count: Positive | None = None
    unit: Annotated[str, one_of("days", "weeks", "months", "years")] = "days"
    first_day: Annotated[str, one_of("1", "0")] = "1"
    plan_reference: str = ""


class Expectation(Row):
    SHEET = "Expectations"
    OURS = True
    IDENTITY = ("dataset", "id", "variable")
    REPEATS = ("dataset", "variable")

    id: str = Field("", title="ID")
    set: Name = ""
    dataset: Name
    variable: Name = ""
    expectation: str
    arguments: str = ""
    where: str = ""
    severity: Annotated[str, one_of("error", "warning", "note")] = "error"
    description: str = ""
    plan_reference: str = ""


class Waiver(Row):
    SHEET = "Waivers"
    OURS = True
    IDENTITY = ("rule", "dataset", "variable")
    REPEATS = ("rule", "dataset", "variable")

    rule: str
    dataset: Name = ""
    variable: Name = ""
    count: Positive | None = None
    reason: str


class Analysis(Row):
    SHEET = "Analyses"
    OURS = True
    IDENTITY = ("id",)

    id: Identifier = Field(title="ID")
    like: str = ""
    method: str = ""
    dataset: Name = "ADSL"
    population: str = ""
    parameters: Names = ()
    filter: str = ""
    subsets: str = ""
    treatment: str = ""
    variables: str = ""
    formula: str = ""
    by: str = ""
    subgroups: str = ""
    options: str = ""
    label: str = ""
    description: str = ""
    plan_reference: str = ""
    purpose: str = ""
    reason: str = ""
    optional: YesNo = False


TABLE_LAYOUTS = ("table", "wide", "crosstab")
FIGURE_LAYOUTS = ("kaplan_meier", "cumulative_incidence", "log_log", "forest", "means", "box", "bar", "edish", "flow")


class Output(Row):
    SHEET = "Outputs"
    OURS = True
    IDENTITY = ("id",)

    id: Identifier = Field(title="ID")
    number: str = ""
    title: str
    layout: Annotated[str, one_of(*TABLE_LAYOUTS, "listing", *FIGURE_LAYOUTS)] = "table"
    analyses: Items = ()
    statistics: Items = ()
    population: str = ""
    parameters: Names = ()
    subsets: Items = ()
    dataset: Name = ""
    filter: str = ""
    columns: str = ""
    order_by: str = ""
    options: str = ""
    footnotes: str = ""
    plan_reference: str = ""
    optional: YesNo = False


class Report(Row):
    SHEET = "Reports"
    OURS = True
    IDENTITY = ("report",)
    GROUPED = True

    report: Identifier
    outputs: Items
    parameters: Names = ()
    inference: YesNo = True
    plan_reference: str = ""


ROW_MODELS: tuple[type[Row], ...] = (
    *(Attribute, Dataset, Variable, ValueLevel, WhereClause, Term, Dictionary, Method),
    *(Comment, Document, Standard, Display, Result),
    *(Step, Input, Window, QueryTerm, Criterion, ScaleRow, EndpointRow, Expectation, Waiver),
    *(Analysis, Output, Report),
)


def columns(model: type[Row]) -> dict[str, str]:
    """Each field of a sheet, with its header."""
    return {
        name: field.title or name.replace("_", " ").title()
        for name, field in model.model_fields.items()
        if name not in Row.model_fields
    }
