"""Rows queries as a trial programmer writes them. Expected values are model-labelled."""

import pytest

from adam import AdamError
from tests.studies import build, domain, records

SDTM = {
    "DM": "USUBJID | AGE | ARM\nA | 50 | T\nB | 60 | T\nC | 70 |",
    "EX": "USUBJID | EXSEQ | EXDOSE\nA | 1 | 10\nA | 2 | 20\nB | 1 | 5",
    "AE": "USUBJID | AESEQ\nA | 2\nC | 1",
    "CM": domain("USUBJID | CMSEQ\nA | 1").iloc[:0],
}


def rows(query, value="V"):
    """The records as text such as 'A10 B5', sorted by subject and value."""
    built = build(
        SDTM,
        draft=True,
        Datasets=[
            ("Dataset", "Class", "Key Variables", "Rows"),
            ("ADXX", "", "USUBJID, RESULT", query),
            ("TOTALS", "WORK", "", "SELECT USUBJID, sum(EXDOSE) AS V FROM EX GROUP BY USUBJID"),
            ("ARMS", "WORK", "", "SELECT ARM, count(*) AS V FROM DM GROUP BY ARM"),
        ],
        Variables=[
            ("Dataset", "Label", "Variable", "Derivation"),
            ("ADXX", "L", "USUBJID", ""),
            ("ADXX", "L", "RESULT", value),
        ],
        Weeks="WEEK\n1\n2",
    )
    found = records(built["ADXX"], "USUBJID RESULT")
    return " ".join(sorted(subject + ("-" if value is None else f"{value:g}") for subject, value in found))


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT USUBJID, AGE + EXDOSE AS V FROM DM JOIN EX USING (USUBJID)", "A60 A70 B65"),
        ("SELECT d.USUBJID, e.EXDOSE V FROM DM d LEFT JOIN EX e ON d.USUBJID = e.USUBJID", "A10 A20 B5 C-"),
        ("SELECT USUBJID, EXDOSE V FROM EX FULL JOIN AE USING (USUBJID)", "A10 A20 B5 C-"),
        ("SELECT *, EXDOSE V FROM EX RIGHT JOIN AE USING (USUBJID)", "A10 A20 C-"),
        ("SELECT a.USUBJID, b.AGE V FROM DM a JOIN DM b ON a.ARM = b.ARM AND a.AGE < b.AGE", "A60"),
        ("SELECT USUBJID, WEEK V FROM AE CROSS JOIN Weeks", "A1 A2 C1 C2"),
        ("SELECT USUBJID, V FROM AE, generate_series(1, AESEQ) g(V)", "A1 A2 C1"),
        ("SELECT USUBJID, V FROM AE, unnest([AESEQ, 7]) g(V)", "A2 A7 C1 C7"),
        ("FROM DM LEFT JOIN (SELECT USUBJID, max(EXDOSE) V FROM EX GROUP BY 1) USING (USUBJID)", "A20 B5 C-"),
        ("SELECT USUBJID, CMSEQ V FROM AE LEFT JOIN CM USING (USUBJID)", "A- C-"),
        ("SELECT USUBJID, CMSEQ V FROM CM", ""),
    ],
)
def test_rule2_the_outermost_from_and_join_see_everyone(query, expected):
    assert rows(query) == expected


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("FROM DM, LATERAL (SELECT max(EXDOSE) V FROM EX)", "A20 B5 C-"),
        ("FROM DM LEFT JOIN LATERAL (SELECT EXDOSE V FROM EX ORDER BY EXSEQ DESC LIMIT 1) ON true", "A20 B5 C-"),
        (
            "FROM DM d, LATERAL (SELECT count(*) V FROM EX e WHERE e.USUBJID = d.USUBJID AND EXDOSE < AGE / 4)",
            "A1 B1 C0",
        ),
        ("SELECT USUBJID, AGE V FROM DM WHERE EXISTS (FROM AE)", "A50 C70"),
        ("SELECT USUBJID, AGE V FROM DM WHERE USUBJID NOT IN (SELECT USUBJID FROM AE)", "B60"),
        ("SELECT USUBJID, (SELECT sum(EXDOSE) FROM EX) V FROM DM", "A30 B5 C-"),
        ("SELECT USUBJID, EXDOSE V FROM EX WHERE EXDOSE = (SELECT max(EXDOSE) FROM EX)", "A20 B5"),
        ("SELECT USUBJID, EXDOSE V FROM EX WHERE EXISTS (FROM AE WHERE AESEQ = this.EXSEQ)", "A20"),
        ("SELECT USUBJID, EXDOSE V FROM EX WHERE DM.AGE > 55", "B5"),
        ("SELECT USUBJID, EXDOSE V FROM EX QUALIFY is_last() OVER (ORDER BY EXSEQ)", "A20 B5"),
        ("SELECT USUBJID, row_number() OVER (ORDER BY EXDOSE) V FROM EX QUALIFY V = 1", "A1 B1"),
        ("SELECT USUBJID, count(*) OVER () V FROM EX FULL JOIN AE USING (USUBJID)", "A2 A2 B1 C1"),
        ("SELECT USUBJID, count(*) + (SELECT count(*) FROM AE) V FROM EX GROUP BY USUBJID", "A3 B1"),
        ("WITH e AS (SELECT *, sum(EXDOSE) OVER () V FROM EX) FROM e WHERE EXSEQ = 1", "A30 B5"),
        ("WITH e AS (FROM EX) SELECT USUBJID, (SELECT count(*) FROM e) V FROM DM", "A2 B1 C0"),
        ("SELECT USUBJID, AGE V FROM DM WHERE AGE > all_subjects((SELECT avg(AGE) FROM DM))", "C70"),
    ],
)
def test_rule2_subqueries_and_windows_in_rows_are_per_subject(query, expected):
    assert rows(query) == expected


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT USUBJID, sum(EXDOSE) V FROM EX GROUP BY ALL HAVING V > 10", "A30"),
        ("SELECT USUBJID, EXDOSE // 15 AS V FROM EX GROUP BY USUBJID, V", "A0 A1 B0"),
        ("SELECT USUBJID, floor(EXDOSE / 15) V FROM EX GROUP BY USUBJID, floor(EXDOSE / 15)", "A0 A1 B0"),
        ("SELECT USUBJID, EXDOSE * 2 AS W, W + 1 AS V FROM EX WHERE W > 10", "A21 A41"),
        ("SELECT DISTINCT USUBJID, 1 V FROM EX", "A1 B1"),
        ("SELECT DISTINCT ON (USUBJID) USUBJID, EXDOSE V FROM EX ORDER BY USUBJID, EXSEQ DESC", "A20 B5"),
        ("SELECT USUBJID, EXSEQ V FROM EX UNION SELECT USUBJID, AESEQ FROM AE", "A1 A2 B1 C1"),
        ("SELECT USUBJID, EXDOSE V FROM EX UNION ALL BY NAME FROM AE", "A- A10 A20 B5 C-"),
        ("SELECT * EXCLUDE (EXDOSE), EXSEQ V FROM EX", "A1 A2 B1"),
        ("SELECT USUBJID, V FROM (FROM AE) JOIN (FROM TOTALS) USING (USUBJID)", "A30"),
        ("SELECT USUBJID, EXDOSE V FROM AE JOIN EX USING (USUBJID) WHERE EXSEQ = AESEQ", "A20"),
        ("SELECT USUBJID, V FROM TOTALS WHERE V > 1 ORDER BY V DESC LIMIT 1", "A30"),
        ("SELECT *, count(*) OVER () V FROM EX WHERE EXSEQ = 1", "A1 B1"),
        (
            "SELECT d.USUBJID, EXDOSE V FROM DM d LEFT JOIN EX e ON e.USUBJID = d.USUBJID AND EXDOSE > AGE / 4",
            "A20 B- C-",
        ),
        ("SELECT d.USUBJID, WEEK V FROM DM d LEFT JOIN Weeks ON WEEK IN (SELECT AESEQ FROM AE)", "A2 B- C1"),
        ("SELECT e.*, AGE V FROM EX e JOIN DM USING (USUBJID) WHERE EXSEQ = 1 ORDER BY AGE", "A50 B60"),
        ("FROM DM JOIN ARMS USING (ARM)", "A2 B2"),
        ("TOTALS", "A30 B5"),
        ("SELECT USUBJID, 1 V FROM DM UNION SELECT USUBJID, 1 FROM EX INTERSECT SELECT USUBJID, 1 FROM AE", "A1 B1 C1"),
        (
            """WITH RECURSIVE w AS (SELECT USUBJID, EXSEQ, EXDOSE V FROM EX WHERE EXSEQ = 1 UNION ALL
            SELECT e.USUBJID, e.EXSEQ, V / 4 + EXDOSE FROM w JOIN EX e ON e.USUBJID = w.USUBJID
            AND e.EXSEQ = w.EXSEQ + 1) FROM w""",
            "A10 A22.5 B5",
        ),
    ],
)
def test_rows_queries(query, expected):
    assert rows(query) == expected


@pytest.mark.parametrize(
    ("value", "expected"), [("TOTALS.V", "A30 B5 C-"), ("SELECT V FROM ARMS WHERE ARM = this.ARM", "A2 B2 C-")]
)
def test_a_derivation_reads_work_tables(value, expected):
    assert rows("DM", value) == expected


@pytest.mark.parametrize(
    "query",
    [
        "SELECT USUBJID, EXDOSE V FROM EX GROUP BY USUBJID",
        "SELECT USUBJID, 1 V FROM EX, AE",
        "SELECT *, 1 V FROM EX ORDER BY 3 DESC LIMIT 1",
        "SELECT USUBJID, AGE V FROM DM ANTI JOIN EX USING (USUBJID)",
        "SELECT USUBJID, AGE V FROM DM SEMI JOIN EX USING (USUBJID)",
        "SELECT * REPLACE (V * 2 AS V) FROM TOTALS",
        "SELECT USUBJID, 1 V FROM EX WHERE (USUBJID, EXSEQ) IN (SELECT USUBJID, AESEQ FROM AE)",
        "SELECT USUBJID, EXDOSE V FROM EX UNION SELECT USUBJID, ARM FROM DM",
        "SELECT USUBJID, EXDOSE V FROM EX WHERE sum(EXDOSE) > 1",
        "SELECT DISTINCT ON (USUBJID) USUBJID, EXDOSE V FROM EX",
    ],
)
def test_a_query_that_cannot_be_run_fails_in_plain_words(query):
    with pytest.raises(AdamError, match="ADXX") as raised:
        rows(query)
    assert "Binder" not in str(raised.value)
