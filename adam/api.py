"""The pipeline from Python: frames or folders in, frames out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from adam.derive.plugins import Functions
from adam.errors import SpecError, ValidationError
from adam.findings import Finding
from adam.formats.reading import reading_of
from adam.pipeline import Request, planning, run_build
from adam.spec.load import read_spec
from adam.spec.model import Spec

if TYPE_CHECKING:
    import pandas as pd
    import pandera.pandas as pandera

    from adam.pipeline import Sdtm


class Datasets(dict[str, "pd.DataFrame"]):
    """A frame for each dataset, by its name in upper case, and the build's `findings`."""

    findings: list[Finding]


def load_spec(spec: str | Path) -> Spec:
    """Read a workbook, a folder of CSV sheets, or a bundled spec by its name."""
    loaded, faults = read_spec(spec)
    if faults:
        raise SpecError(faults)
    return loaded


def build(
    spec: Spec | str | Path,
    sdtm: Sdtm,
    out: str | Path | None = None,
    *,
    draft: bool = False,
    only: str | Sequence[str] = (),
    format: str = "xpt",
    functions: Functions | None = None,
    constants: Mapping[str, object] | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    ignore: Sequence[str] = (),
) -> Datasets:
    """Derive and validate a spec's datasets from a folder or from frames, and write them if `out` is given.

    Validation errors raise `ValidationError`, unless `draft` is set. Input that cannot be used raises `AdamError`.
    `only` names the datasets of a partial build, which goes to `out`/partial and cannot be analysed.
    `functions` are Python functions, with type hints, that derivations may call by these names.
    `constants` take the place of the Study sheet's.
    """
    from adam.formats.frames import to_frame

    reading = reading_of(encoding=encoding, date_order=date_order, decimal=decimal, ignore=ignore)
    report = run_build(
        Request(spec, sdtm, reading, functions or {}, constants or {}),
        Path(out) if out else None,
        draft=draft,
        only=[only] if isinstance(only, str) else only,
        format=format,
    )
    if not (report.passed or draft):
        raise ValidationError(report.findings)
    datasets = Datasets({dataset.name: to_frame(dataset.table) for dataset in report.datasets})
    datasets.findings = report.findings
    return datasets


def dataset_schema(
    spec: Spec | str | Path, dataset: str, sdtm: Sdtm | None = None, *, functions: Functions | None = None
) -> pandera.DataFrameSchema:
    """The pandera schema that a build checks this dataset with.

    Without `sdtm`, a variable whose type only its source can tell is not checked for type or length.
    """
    from validation.schemas import schema_of

    with planning(Request(spec, sdtm, functions=functions or {})) as planned:
        return schema_of(planned.dataset(dataset))
