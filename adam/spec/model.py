"""A whole spec, with what it includes merged in."""

from __future__ import annotations

import datetime as dt
import re
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field, InstanceOf

from adam.spec import rows
from adam.spec.cells import is_plain_number
from adam.spec.sheets import Sheet

FORMAT_VERSION = 1

Constant = str | float | dt.datetime | dt.date | None


def read_constant(text: str) -> Constant:
    """A cell as what it looks like. Leading zeros or single quotes keep it text."""
    if re.fullmatch(r"'.*'", text):
        return text[1:-1]
    if is_plain_number(text):
        return float(text)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return dt.date.fromisoformat(text)
    if re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?", text):
        return dt.datetime.fromisoformat(text)
    return text or None


class Study(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    name: str = ""
    description: str = ""
    protocol: str = ""
    language: str = "en"
    standard_name: str = "ADaMIG"
    # The version whose labels and rules hold, and the one that the spec names.
    standard_version: str = "1.3"
    named_version: str = "1.3"
    expectation_sets: tuple[str, ...] = ()
    recursion_limit: int = 1000
    constants: dict[str, Constant] = {}


class Spec(BaseModel):
    """What `adam.load_spec` returns, and `adam.build` runs."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    path: Path = Path()
    # SHA-256 over every file that was read, included specs too.
    digest: str = ""
    study: Study = Field(default_factory=Study)
    # The constants that this run sets, as they were typed.
    set_constants: dict[str, str] = {}
    attributes: tuple[rows.Attribute, ...] = ()
    datasets: tuple[rows.Dataset, ...] = ()
    variables: tuple[rows.Variable, ...] = ()
    value_levels: tuple[rows.ValueLevel, ...] = ()
    where_clauses: tuple[rows.WhereClause, ...] = ()
    terms: tuple[rows.Term, ...] = ()
    dictionaries: tuple[rows.Dictionary, ...] = ()
    methods: tuple[rows.Method, ...] = ()
    comments: tuple[rows.Comment, ...] = ()
    documents: tuple[rows.Document, ...] = ()
    standards: tuple[rows.Standard, ...] = ()
    displays: tuple[rows.Display, ...] = ()
    results: tuple[rows.Result, ...] = ()
    steps: tuple[rows.Step, ...] = ()
    inputs: tuple[rows.Input, ...] = ()
    windows: tuple[rows.Window, ...] = ()
    queries: tuple[rows.QueryTerm, ...] = ()
    criteria: tuple[rows.Criterion, ...] = ()
    scales: tuple[rows.ScaleRow, ...] = ()
    endpoints: tuple[rows.EndpointRow, ...] = ()
    expectations: tuple[rows.Expectation, ...] = ()
    waivers: tuple[rows.Waiver, ...] = ()
    analyses: tuple[rows.Analysis, ...] = ()
    outputs: tuple[rows.Output, ...] = ()
    reports: tuple[rows.Report, ...] = ()
    lookups: dict[str, InstanceOf[Sheet]] = {}

    def as_typed(self, constant: str) -> str:
        """For print, where 26.10 is not 26.1. Text is without its quotes."""
        value = self.study.constants[constant]
        typed = {row.attribute.upper(): row.value for row in self.attributes} | self.set_constants
        return value if isinstance(value, str) else typed[constant]

    def codelist(self, name: str) -> list[rows.Term]:
        return [term for term in self.terms if term.id.upper() == name.upper() and term.term]

    def method(self, name: str) -> rows.Method | None:
        return next((method for method in self.methods if method.id.upper() == name.upper()), None)

    def __repr__(self) -> str:
        return f"<Spec {self.path}: {', '.join(dataset.dataset for dataset in self.datasets)}>"
