"""A new spec: the library's rows, written out so that each can be seen, changed or deleted."""

from __future__ import annotations

from collections.abc import Iterable

from adam.spec import rows
from adam.spec.bundled import bundled_specs
from adam.spec.cells import split_list
from adam.spec.guide import VERSIONS, adam_variable, structure_of
from adam.spec.sheets import read_sheets
from adam.starter.grids import Grid
from adam.starter.notes import Note

Cells = dict[str, str]

DECISIONS = "Decisions"
# What is edited most stands first, where it is seen without scrolling.
_FIRST: dict[type[rows.Row], tuple[str, ...]] = {
    rows.Dataset: ("dataset", "label", "rows", "key_variables"),
    rows.Variable: ("order", "dataset", "variable", "label", "derivation", "description", "plan_reference", "codelist"),
    rows.ValueLevel: ("order", "dataset", "variable", "where_clause", "label", "derivation", "description"),
    rows.Term: ("id", "name", "data_type", "order", "term", "decoded_value"),
    rows.Method: ("id", "parameters", "expression_code", "description"),
}
_TO_FILL_IN = ("StudyName", "StudyDescription", "ProtocolName")


class Draft:
    def __init__(self) -> None:
        self.sheets: dict[type[rows.Row], list[Cells]] = {model: [] for model in rows.ROW_MODELS}
        self.notes: list[Note] = []
        self._lookups: list[Grid] = []
        for grid in map(Grid.of, read_sheets(bundled_specs()["library"])):
            if model := grid.model:
                self.sheets[model] = [{name: cell.text for name, cell in e.cells.items()} for e in grid.entries()]
            else:
                self._lookups.append(grid)
        settings = self.sheets[rows.Attribute]
        settings[:0] = [{"attribute": name} for name in _TO_FILL_IN]
        settings.append({"attribute": "Expectation Sets"})

    @property
    def datasets(self) -> list[str]:
        return [row["dataset"] for row in self.sheets[rows.Dataset]]

    def row(self, model: type[rows.Row], **identity: str) -> Cells:
        return next(row for row in self.sheets[model] if identity.items() <= row.items())

    def has(self, dataset: str, variable: str) -> bool:
        return any((row["dataset"], row["variable"]) == (dataset, variable) for row in self.sheets[rows.Variable])

    def variable(self, dataset: str, variable: str) -> Cells:
        return self.row(rows.Variable, dataset=dataset, variable=variable)

    def derive(self, dataset: str, variable: str, derivation: str, description: str) -> None:
        self.variable(dataset, variable).update(derivation=derivation, description=description)

    def add_variable(self, dataset: str, variable: str, after: str, **cells: str) -> None:
        order = str(float(self.variable(dataset, after)["order"]) + 0.5)
        self.sheets[rows.Variable].append({"order": order, "dataset": dataset, "variable": variable, **cells})

    def add_codelist(self, id: str, name: str, data_type: str, terms: Iterable[Cells], **cells: str) -> None:
        shared = {"id": id, "name": name, "data_type": data_type, **cells}
        self.sheets[rows.Term] += [shared | {"order": str(n)} | term for n, term in enumerate(terms, 1)]

    def add_numbers(self, id: str, name: str, values: Iterable[str]) -> None:
        """A codelist that numbers these values from 1, for code()."""
        terms = ({"term": str(number), "decoded_value": value} for number, value in enumerate(values, 1))
        self.add_codelist(id, name, "integer", terms)

    def remove_dataset(self, dataset: str) -> None:
        for sheet in self.sheets.values():
            sheet[:] = [row for row in sheet if row.get("dataset") != dataset]
        # A constant that only this dataset read would be warned of in every build.
        settings = self.sheets[rows.Attribute]
        others = (row for sheet in self.sheets.values() if sheet is not settings for row in sheet)
        text = " ".join(cell for row in others for cell in row.values())
        settings[:] = [row for row in settings if not row["attribute"].isupper() or row["attribute"] in text]

    def remove_variable(self, dataset: str, variable: str) -> None:
        self.sheets[rows.Variable].remove(self.variable(dataset, variable))
        row = self.row(rows.Dataset, dataset=dataset)
        row["key_variables"] = ", ".join(key for key in split_list(row["key_variables"]) if key != variable)

    def tell(self, topic: str, text: str, where: str = "") -> None:
        self.notes.append(Note(topic, text, where))

    def conventions(self) -> list[Note]:
        """The first table in the library's README, but for the topics on which the data have decided."""
        page = (bundled_specs()["library"] / "README.md").read_text(encoding="utf-8").partition("\n## ")[0]
        table = [line.replace("`", "").split("|")[1:-1] for line in page.splitlines() if line.startswith("|")]
        return [
            Note(topic, text, where)
            for topic, datasets, text, where in ([cell.strip() for cell in cells] for cells in table[2:])
            if set(split_list(datasets)) & set(self.datasets) and topic not in {note.topic for note in self.notes}
        ]

    def grids(self) -> list[Grid]:
        sheets = self.sheets | {rows.Variable: self._variables()}
        decisions = [["Topic", "Decision", "To Change It"], *map(list, [*self.notes, *self.conventions()])]
        return [Grid(DECISIONS, decisions), *(_grid(model, sheet) for model, sheet in sheets.items()), *self._lookups]

    def _variables(self) -> list[Cells]:
        """Dataset by dataset, numbered in tens to leave room, with the labels that no version of the guide disputes."""
        listed = []
        for dataset in self.sheets[rows.Dataset]:
            own = [row for row in self.sheets[rows.Variable] if row["dataset"] == dataset["dataset"]]
            for number, row in enumerate(sorted(own, key=lambda row: float(row["order"])), 1):
                standards = [adam_variable(row["variable"], v, structure_of(dataset["class_"])) for v in VERSIONS]
                labels = {standard.label if standard else "" for standard in standards}
                listed.append({"label": labels.pop() if len(labels) == 1 else ""} | row | {"order": str(10 * number)})
        return listed


def _grid(model: type[rows.Row], sheet: list[Cells]) -> Grid:
    headers = rows.columns(model)
    fields = list(dict.fromkeys([*_FIRST.get(model, ()), *headers]))
    return Grid(model.SHEET, [[headers[name] for name in fields], *([row.get(n, "") for n in fields] for row in sheet)])
