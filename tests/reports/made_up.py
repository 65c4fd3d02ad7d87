"""Small reports whose every count can be seen here."""

from datetime import UTC, datetime

import pyarrow as pa

from adam.derive.run import Account
from adam.findings import Finding
from adam.formats.metadata import described, described_schema
from validation.datasets import Dataset
from validation.report import Report, RuleResult

CREATED = datetime(2024, 5, 6, 7, 8, 9, tzinfo=UTC)


def report_of(findings=(), verdict="rejected", **parts):
    return Report("STUDY1", verdict, CREATED, "1.1", list(findings), **parts)


def study():
    adsl = pa.table({"USUBJID": ["A", "B", "C"], "AGE": [40.0, None, 60.0]})
    adae = pa.table({"USUBJID": pa.array([], pa.string())})
    return report_of(
        [
            Finding("R1", "error", "ADAE", "AESER", 1234, "Bad flag.", tuple(f"USUBJID S{n}: X" for n in range(5))),
            Finding("R1", "error", "ADAE", "AEREL", 6, "Bad flag."),
            Finding("R1", "error", "ADSL", "SAFFL", 1, "Bad flag.", ("USUBJID A: X",)),
            Finding("R2", "warning", "ADSL", "AGE", 1, "Too long."),
            Finding("R3", "note", "", "", 1, "No define.xml."),
            Finding("R2", "waived", "ADSL", "RACE", 2, "Too long.", reason="Agreed with the agency."),
        ],
        rules=[
            RuleResult("R1", "5", "value", "A flag is bad.", "failed"),
            RuleResult("R2", "", "length", "Too long.", "failed", "ADLB could not be read."),
            RuleResult("R4", "7", "trace", "Not in DM.", "not run", "No DM was supplied."),
            RuleResult("R5", "8", "value", "Day zero.", "passed"),
        ],
        datasets=[
            Dataset("ADSL", adsl, "ADSL", is_inferred=False),
            Dataset("ADAE", adae, "OCCDS"),
            Dataset("ADLB", pa.table({}), problem="adlb.xpt ends early."),
        ],
        accounts=[Account("ADSL", "DM", 5, 4, [("A join", 1), ("A copy", 1)])],
        remarks=["The classes were inferred."],
    )


def everywhere(text):
    """A report with this text in every place that a user can fill."""
    table = pa.table([[text]], schema=described_schema([described(text, pa.string(), text)], text, text))
    return Report(
        text,
        "draft",
        CREATED,
        text,
        [Finding(text, "waived", text, text, 9, text, (text,) * 5, text)],
        [RuleResult(text, text, text, text, "not run", text)],
        [Dataset(text, table, keys=(text,), problem=text)],
        [Account(text, text, 1, 0, [(text, 1)])],
        [text],
    )
