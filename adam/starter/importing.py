"""Metadata that was written to be read, such as a Pinnacle 21 workbook, given the columns that let it run."""

from __future__ import annotations

from itertools import count

from adam.derive.plan.underived import is_sql
from adam.derive.program.proposals import proposed_rows
from adam.derive.sql.code import Code
from adam.phrases import some
from adam.spec import rows
from adam.spec.entries import Cell, typed
from adam.spec.model import Spec
from adam.spec.sheets import plain
from adam.starter.converting import includes
from adam.starter.grids import Grid, grid_of
from adam.starter.notes import Note


def is_metadata_only(grids: list[Grid]) -> bool:
    """Whether nothing says where any record comes from."""
    datasets = grid_of(grids, rows.Dataset)
    if datasets is None or includes(grids) or any(entry.text("rows") for entry in datasets.entries()):
        return False
    return not any(grid.entries() for grid in grids if grid.model in (rows.Step, rows.EndpointRow))


def make_runnable(grids: list[Grid], tables: list[str] | None) -> list[Note]:
    """`tables` are the study's, if they are known."""
    notes = []
    for grid in list(grids):
        if grid.model in (rows.Variable, rows.ValueLevel) and grid.rows:
            notes += _set_prose_aside(grid, grids)
            grid.add_column("Derivation", after=("Label", "Description", "Where Clause", "Variable"))
        elif grid.model is rows.Method:
            notes += _mark_foreign_code(grid)
    added = Note("Added", "The columns Rows, in Datasets, and Derivation, in Variables and ValueLevel.")
    return [added, *_propose_rows(grids, tables), *notes]


def _is_sql(cell: Cell) -> bool:
    return is_sql(Code.typed(cell.text, cell.place))


def _set_prose_aside(grid: Grid, grids: list[Grid]) -> list[Note]:
    """Teams have their own column for derivations, in words. As a Method's, the words are not run, nor overlooked."""
    moved: dict[int, str] = {}
    for entry in grid.entries():
        cell, row = entry.cells.get("derivation"), entry.place.row
        if cell is None or row in moved:
            continue
        is_ours = plain(cell.place.column) == "derivation"
        if is_ours and _is_sql(cell):
            continue
        if is_ours:
            grid.set(row, cell.place.column, "")
        if entry.text("method"):
            grid.set(row, "Description", "\n".join(filter(None, [entry.text("description"), cell.text])))
        else:
            grid.set(row, "Method", _add_method(grids, f"{entry.text('dataset')}.{entry.text('variable')}", cell.text))
        moved[row] = cell.place.column
    text = f"In {grid.name}, the words under {some(set(moved.values()))} became a Method, or else the Description"
    return [Note("Mended", f"{text}: rows {some(map(str, moved))}.")] if moved else []


def _add_method(grids: list[Grid], name: str, words: str) -> str:
    """The new method's ID."""
    if (methods := grid_of(grids, rows.Method)) is None:
        grids.append(methods := Grid(rows.Method.SHEET))
    methods.rows = methods.rows or [["ID", "Name", "Type", "Description"]]
    column = methods.add_column("ID")
    taken = {row[column].upper() for row in methods.rows}
    id = next(each for n in count(1) if (each := name + f".{n}" * (n > 1)).upper() not in taken)
    methods.rows.append([""] * len(methods.headers))
    for header, text in (
        ("ID", id),
        ("Name", f"Derivation of {name}"),
        ("Type", "Computation"),
        ("Description", words),
    ):
        methods.set(len(methods.rows), header, text)
    return id


def _mark_foreign_code(grid: Grid) -> list[Note]:
    """Code that names no language would be taken for ours."""
    unnamed = [e for e in grid.entries() if e.text("expression_code") and not e.text("expression_context")]
    foreign = [entry for entry in unnamed if not _is_sql(entry.cells["expression_code"])]
    for entry in foreign:
        grid.set(entry.place.row, "Expression Context", "Not stated")
    listed = some(entry.text("id") for entry in foreign)
    text = f'Methods whose code is not SQL got the Expression Context "Not stated", so that it is not run: {listed}.'
    return [Note("Mended", text)] if foreign else []


def _propose_rows(grids: list[Grid], tables: list[str] | None) -> list[Note]:
    sheets = {model: grid_of(grids, model) or Grid(model.SHEET) for model in (rows.Dataset, rows.Variable)}
    datasets, variables = (
        tuple(row for entry in grid.entries() if (row := typed(entry, model, []))) for model, grid in sheets.items()
    )
    spec, grid = Spec.model_validate({"datasets": datasets, "variables": variables}), sheets[rows.Dataset]
    grid.add_column("Rows", after=("Label", "Description", "Dataset"))
    known = None if tables is None else {*tables, *(dataset.dataset for dataset in spec.datasets)}
    proposed, unclear = [], []
    for dataset in spec.datasets:
        proposal = proposed_rows(spec, dataset)
        if proposal and (known is None or proposal.table in known):
            grid.set(dataset.place.row, "Rows", proposal.table)
            proposed.append(f"{dataset.dataset} from {proposal.table}, as {proposal.reason}")
        else:
            unclear.append(dataset.dataset)
    text = "These are proposals, and take every record, screen failures too. Add the WHERE that the plan asks for:"
    notes = [Note("Rows", "\n".join([text, *proposed]), "The Datasets sheet")] if proposed else []
    if unclear:
        notes.append(Note("Rows", f"The metadata do not say, so they are blank: {', '.join(unclear)}."))
    return notes
