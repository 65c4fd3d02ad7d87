"""Rule 2, and the SQL of a trial programmer inside a derivation. Expected values are model-labelled."""

import pytest

from adam import AdamError
from tests.studies import derive, domain

XX = "USUBJID | X | SITE\nA | 1 | P\nA | 2 | P\nB | 3 | P\nC | 10 | Q"
SDTM = {
    "EX": """USUBJID | EXSEQ | EXDOSE | EXTRT
        A | 1 | 10 | D1
        A | 2 | 20 | D1
        A | 3 | 40 | D2
        B | 1 | 5 | D2
        B | 2 | | """,
    "DM": "USUBJID | AGE | ARM\nA | 50 | T\nB | 60 | T\nC | 70 | U",
    "AE": "USUBJID | AESEQ\nA | 2\nC | 1",
    "CM": domain("USUBJID | CMSEQ | CMTRT\nA | 1 | x").iloc[:0],
}
SHEETS = {
    "Potency": "DRUG | FACTOR\nD1 | 2\nD2 | 3",
    "Methods": """ID | Parameters | Expression Code
        twice | x | 2 * x
        fourfold | x | twice(twice(x))
        upto | k | SELECT sum(EXDOSE) FROM EX WHERE EXSEQ <= k
        spread | v | max(v) - min(v)
        share | v | v / sum(v) OVER ()
        centred | v | all_subjects(avg(v)) - v
        plus_x | v | v + X""",
}


def check(derivation, expected):
    assert derive(derivation, XX, SDTM, **SHEETS) == expected


def cases(*rows):
    return pytest.mark.parametrize(("derivation", "expected"), rows)


@cases(
    ("SELECT sum(EXDOSE) FROM EX", [70, 70, 5, None]),
    ("SELECT count(*) FROM EX", [3, 3, 2, 0]),
    ("SELECT count(*) + 1 FROM EX WHERE EXDOSE > 15", [3, 3, 1, 1]),
    ("SELECT coalesce(max(EXDOSE), -1) FROM EX", [40, 40, 5, -1]),
    ("yn(EXISTS (FROM AE))", ["Y", "Y", "N", "Y"]),
    ("yn(X IN (SELECT AESEQ FROM AE))", ["N", "Y", "N", "N"]),
    ("SELECT count(*) FROM EX, AE", [3, 3, 0, 0]),
    ("SELECT count(*) FROM EX LEFT JOIN AE ON AESEQ = EXSEQ", [3, 3, 2, 0]),
    ("SELECT count(*) FROM EX RIGHT JOIN AE ON AESEQ = EXSEQ", [1, 1, 0, 1]),
    ("SELECT count(*) FROM EX FULL JOIN AE ON AESEQ = EXSEQ", [3, 3, 2, 1]),
    ("SELECT count(*) FROM EX JOIN AE USING (USUBJID)", [3, 3, 0, 0]),
    ("SELECT count(*) FROM (FROM EX)", [3, 3, 2, 0]),
    ("WITH e AS (FROM EX) SELECT count(*) FROM e a, e b", [9, 9, 4, 0]),
    ("WITH EX AS (SELECT EXDOSE * 2 AS D FROM EX) SELECT max(D) FROM EX", [80, 80, 10, None]),
    ("SELECT count(*) FROM Potency", [2, 2, 2, 2]),
    ("SELECT count(*) FROM Potency LEFT JOIN EX ON EXTRT = DRUG", [3, 3, 2, 2]),
    ("SELECT sum(EXDOSE * FACTOR) FROM EX JOIN Potency ON DRUG = EXTRT", [180, 180, 15, None]),
)
def test_rule2_a_subquery_sees_this_subject(derivation, expected):
    check(derivation, expected)


@cases(
    ("sum(X) OVER ()", [3, 3, 3, 10]),
    ("count(*) OVER (PARTITION BY SITE)", [2, 2, 1, 1]),
    ("lag(X) OVER (ORDER BY X)", [None, 1, None, None]),
    ("sum(lag(X, 1, 5) OVER (ORDER BY X)) OVER ()", [6, 6, 5, 5]),
    ("SELECT max(n) FROM (SELECT count(*) OVER () AS n FROM EX)", [3, 3, 2, None]),
    ("sum((SELECT count(*) FROM EX WHERE EXSEQ <= this.X)) OVER ()", [3, 3, 2, 0]),
)
def test_rule2_a_window_never_crosses_subjects(derivation, expected):
    check(derivation, expected)


@cases(
    ("SELECT sum(EXDOSE) FROM EX WHERE EXSEQ <= this.X", [10, 30, 5, None]),
    ("SELECT count(*) FROM XX WHERE X < this.X", [0, 1, 0, 0]),
    ("SELECT max(this.X) FROM EX", [1, 2, 3, None]),
    ("SELECT sum(this.X) FROM EX", [3, 6, 6, None]),
    ("SELECT max(EXSEQ) + this.X FROM EX", [4, 5, 5, None]),
    ("SELECT EXSEQ FROM EX ORDER BY abs(EXSEQ - this.X) LIMIT 1", [1, 2, 2, None]),
    ("SELECT count(*) FROM EX WHERE EXISTS (FROM AE WHERE AESEQ = EX.EXSEQ AND AESEQ = this.X)", [0, 1, 0, 0]),
    ("SELECT count(*) FROM EX LEFT JOIN AE ON AESEQ = this.X WHERE AESEQ IS NULL", [3, 0, 2, 0]),
    ("WITH e AS (FROM EX WHERE EXSEQ > this.X) SELECT count(*) FROM e", [2, 1, 0, 0]),
    ("SELECT count(*) FROM EX WHERE EXDOSE < DM.AGE - 20", [2, 2, 1, 0]),
    ("SELECT sum(g) FROM generate_series(1, CAST(this.X AS INTEGER)) t(g)", [1, 3, 6, 55]),
)
def test_rule2_this_reaches_the_current_record(derivation, expected):
    check(derivation, expected)


def test_rule2_a_bare_name_in_a_subquery_does_not_reach_the_record():
    with pytest.raises(AdamError, match=r"this\.X"):
        derive("SELECT count(*) FROM EX WHERE EXSEQ = X", XX, SDTM)


@cases(
    ("all_subjects(median(X))", [2.5] * 4),
    ("all_subjects(count(*) OVER (PARTITION BY SITE))", [3, 3, 3, 1]),
    ("all_subjects((SELECT sum(EXDOSE) FROM EX))", [75] * 4),
    ("all_subjects((SELECT count(*) FROM XX WHERE SITE = this.SITE))", [3, 3, 3, 1]),
    ("all_subjects(sum(X) OVER ()) - sum(X) OVER ()", [13, 13, 13, 6]),
    ("all_subjects(avg(DM.AGE))", [57.5] * 4),
    ("SELECT count(*) FROM EX WHERE EXDOSE > all_subjects((SELECT avg(EXDOSE) FROM EX))", [2, 2, 0, 0]),
)
def test_rule2_all_subjects_lifts_the_rule(derivation, expected):
    check(derivation, expected)


@cases(
    ("SELECT max(EXSEQ) FROM EX WHERE EXDOSE < (SELECT max(EXDOSE) FROM EX)", [2, 2, None, None]),
    ("SELECT max(s) FROM (SELECT EXTRT, sum(EXDOSE) AS s FROM EX GROUP BY EXTRT)", [40, 40, 5, None]),
    ("SELECT EXTRT FROM EX GROUP BY 1 HAVING count(*) > 1", ["D1", "D1", None, None]),
    ("SELECT count(*) FROM EX HAVING count(*) < 3", [None, None, 2, 0]),
    ("SELECT EXTRT FROM EX GROUP BY EXTRT ORDER BY sum(EXDOSE) DESC LIMIT 1", ["D2", "D2", "D2", None]),
    ("SELECT count(DISTINCT EXTRT) FROM EX", [2, 2, 1, 0]),
    ("SELECT string_agg(DISTINCT EXTRT, ', ' ORDER BY EXTRT) FROM EX", ["D1, D2", "D1, D2", "D2", None]),
    ("SELECT string_agg(EXTRT, '/' ORDER BY EXSEQ DESC) FROM EX", ["D2/D1/D1", "D2/D1/D1", "D2", None]),
    ("SELECT EXDOSE AS d FROM EX ORDER BY d DESC LIMIT 1 OFFSET 1", [20, 20, None, None]),
    ("SELECT -EXSEQ AS EXSEQ FROM EX ORDER BY EXSEQ LIMIT 1", [-3, -3, -2, None]),
    ("SELECT count(*) FROM (SELECT EXSEQ FROM EX UNION SELECT AESEQ FROM AE)", [3, 3, 2, 1]),
    ("SELECT count(*) FROM (SELECT EXSEQ FROM EX UNION ALL SELECT AESEQ FROM AE)", [4, 4, 2, 1]),
    ("SELECT count(*) FROM (SELECT EXSEQ FROM EX EXCEPT SELECT AESEQ FROM AE)", [2, 2, 2, 0]),
    ("SELECT count(*) FROM (SELECT EXTRT FROM EX EXCEPT ALL SELECT 'D1')", [2, 2, 2, 0]),
    ("SELECT count(*) FROM (SELECT EXTRT FROM EX EXCEPT SELECT 'D2')", [1, 1, 1, 0]),
    ("SELECT count(*) FROM (SELECT EXTRT FROM EX INTERSECT ALL SELECT 'D1' FROM XX)", [2, 2, 0, 0]),
    ("SELECT count(*) FROM (SELECT EXTRT FROM EX INTERSECT SELECT 'D1' FROM XX)", [1, 1, 0, 0]),
    ("SELECT sum(d) FROM (SELECT DISTINCT ON (1) EXTRT, EXDOSE d FROM EX ORDER BY 1, 2)", [50, 50, 5, None]),
    ("SELECT EXSEQ FROM EX INTERSECT SELECT AESEQ FROM AE", [2, 2, None, None]),
    ("SELECT EXSEQ FROM EX UNION SELECT AESEQ FROM AE ORDER BY 1 DESC LIMIT 1", [3, 3, 2, 1]),
    ("SELECT max(v) FROM (VALUES (this.X), (2)) t(v)", [2, 2, 3, 10]),
    ("SELECT max(v) FROM unnest([this.X, 2]) t(v)", [2, 2, 3, 10]),
    ("SELECT EXDOSE FROM EX QUALIFY row_number() OVER (ORDER BY EXSEQ) = 1", [10, 10, 5, None]),
    ("SELECT max(EXDOSE - p) FROM (SELECT *, lag(EXDOSE) OVER (ORDER BY EXSEQ) p FROM EX)", [20, 20, None, None]),
    ("SELECT max(sum(EXDOSE)) OVER () FROM EX GROUP BY EXTRT LIMIT 1", [40, 40, 5, None]),
    ("SELECT sum((SELECT FACTOR FROM Potency WHERE DRUG = e.EXTRT)) FROM EX e", [7, 7, 3, None]),
    ("SELECT count(*) FILTER (WHERE EXTRT <> 'D1') FROM EX", [1, 1, 2, 0]),
    ("SELECT arg_max(EXTRT, EXDOSE) FROM EX", ["D2", "D2", "D2", None]),
    ("yn(X > ALL (SELECT AESEQ FROM AE))", ["N", "N", "Y", "Y"]),
    ("yn(X = ANY (SELECT AESEQ FROM AE))", ["N", "Y", "N", "N"]),
    ("SELECT max(EXSEQ) FROM (SELECT EXSEQ * 2 AS EXSEQ FROM EX GROUP BY EXSEQ)", [6, 6, 4, None]),
    ("SELECT min(v) FROM (SELECT twice(count(*)) v FROM (SELECT EXDOSE X FROM EX) GROUP BY 2 * X)", [2, 2, 2, None]),
    (
        "SELECT D FROM (SELECT EXDOSE D, row_number() OVER (ORDER BY -EXSEQ) EXSEQ FROM EX) WHERE EXSEQ = 1",
        [40, 40, None, None],
    ),
    ("SELECT count(*) FROM (SELECT row_number() OVER (ORDER BY EXSEQ) X FROM EX) WHERE this.X = 1", [3, 0, 0, 0]),
    ("SELECT count(*) FROM (SELECT row_number() OVER (ORDER BY EXSEQ) N, 1 FROM EX) t(M, N) WHERE N = 1", [3, 3, 2, 0]),
    ("SELECT count(*) FROM (FROM EX LIMIT 0)", [0] * 4),
    ("SELECT max(n) FROM EX e, LATERAL (SELECT count(*) n FROM EX WHERE EXSEQ < e.EXSEQ)", [2, 2, 1, None]),
    ("SELECT count(*) FROM EX e LEFT JOIN AE ON AESEQ = (SELECT max(EXSEQ) - 1 FROM EX) WHERE AESEQ > 0", [3, 3, 0, 0]),
    ("SELECT count(*) FROM EX FULL JOIN AE ON AESEQ = EXSEQ + this.X", [3, 4, 2, 1]),
    ("SELECT count(*) FROM Potency WHERE NOT EXISTS (FROM EX WHERE EXTRT = DRUG)", [0, 0, 1, 2]),
    ("SELECT sum(EXDOSE) FROM EX WHERE EXSEQ IN (SELECT max(EXSEQ) FROM EX GROUP BY EXTRT)", [60, 60, 5, None]),
    ("SELECT max(n) FROM (SELECT count(*) n FROM EX GROUP BY EXTRT ORDER BY n DESC LIMIT 1)", [2, 2, 1, None]),
    ("SELECT DISTINCT upper(EXTRT) FROM EX ORDER BY upper(EXTRT) LIMIT 1", ["D1", "D1", "D2", None]),
    ("count(*) OVER (ORDER BY DATE '2024-01-01' + X RANGE INTERVAL 1 DAY PRECEDING)", [1, 2, 1, 1]),
    ("count(*) OVER (ORDER BY DATE '2024-01-01' + X RANGE 1 PRECEDING)", [1, 2, 1, 1]),
    ("nth_value(X, 2) OVER (ORDER BY X RANGE 1 PRECEDING)", [None, 2, None, None]),
    ("SELECT geomean(EXDOSE - 10) FROM EX WHERE EXSEQ = 2", [pytest.approx(10)] * 2 + [None, None]),
    ("SELECT geomean(EXDOSE - 20) FROM EX", [None] * 4),
    ("SELECT stddev(EXDOSE) FROM EX WHERE EXSEQ = 1", [None] * 4),
    ("yn(coalesce(CASE WHEN X = 1 THEN false END, EXISTS (FROM AE)))", ["N", "Y", "N", "Y"]),
    ("yn(coalesce((SELECT AESEQ > 5 FROM AE), (SELECT AGE > 55 FROM DM)))", ["N", "N", "Y", "N"]),
    ("SELECT count(*) FROM CM", [0] * 4),
    ("SELECT CMTRT FROM CM WHERE CMTRT <> 'x' ORDER BY CMSEQ LIMIT 1", [None] * 4),
    ("X + 1 -- a comment", [2, 3, 4, 11]),
)
def test_queries_in_a_derivation(derivation, expected):
    check(derivation, expected)


@cases(
    ("fourfold(X + 1)", [8, 12, 16, 44]),
    ("upto(X)", [10, 30, 5, None]),
    ("upto(upto(1) / 5)", [30, 30, 5, None]),
    ("SELECT upto(EXSEQ) FROM EX WHERE EXSEQ = 2", [30, 30, 5, None]),
    ("SELECT spread(EXDOSE) FROM EX", [30, 30, 0, None]),
    ("SELECT max(twice(EXDOSE)) FROM EX", [80, 80, 10, None]),
    ("SELECT twice(max(EXDOSE)) FROM EX", [80, 80, 10, None]),
    ("share(X) * 3", [1, 2, 3, 3]),
    ("all_subjects(share(X)) * 16", [1, 2, 3, 10]),
    ("twice(sum(X) OVER ())", [6, 6, 6, 20]),
    ("upto(count(*) OVER ())", [30, 30, 5, None]),
    ("centred((SELECT count(*) FROM EX))", [-1, -1, 0, 2]),
    ("plus_x(v := 1)", [2, 3, 4, 11]),
)
def test_methods(derivation, expected):
    check(derivation, expected)


@pytest.mark.parametrize(
    "derivation",
    [
        "SELECT quantile_cont(EXDOSE, 0.25 ORDER BY EXDOSE DESC) FROM EX",
        "SELECT corr(DISTINCT EXDOSE, EXSEQ) FROM EX",
        "SELECT count_if(DISTINCT EXDOSE > 0) FROM EX",
        "SELECT count(DISTINCT *) FROM EX",
        "SELECT count(*) FROM DM LEFT JOIN EX JOIN AE ON AESEQ = EXSEQ ON EXDOSE < AGE",
        "SELECT count(*) FROM DM, EX RIGHT JOIN AE ON AESEQ = EXSEQ",
        "SELECT count(*) FROM DM LEFT JOIN EX",
        "yn(X BETWEEN SYMMETRIC 3 AND 1)",
        "2 ^ 3 ^ X",
        "sum(X) OVER (ORDER BY X ROWS 1.5 PRECEDING)",
        "sum(X) OVER (ORDER BY SITE RANGE 1 PRECEDING)",
        "sum(X) OVER (ORDER BY X, XXSEQ RANGE 1 PRECEDING)",
        "sum(X) OVER (ORDER BY X RANGE BETWEEN -1 FOLLOWING AND 1 FOLLOWING)",
        "sum(X) OVER (ORDER BY X WITH FILL)",
        "SELECT first(EXDOSE ORDER BY EXSEQ DESC) RESPECT NULLS FROM EX",
        "SELECT count(*) FROM ((FROM EX) e JOIN (FROM AE) a ON AESEQ = EXSEQ) j",
        "SELECT count(*) FROM EX OUTER APPLY (FROM AE)",
        "SELECT count(*) FROM range(9) t(N) TABLESAMPLE 2 ROWS",
        "SELECT count(*) FROM range(9) t(N) PIVOT (sum(N) FOR N IN (1, 2))",
        "WITH RECURSIVE w(K, V) USING KEY (K) AS (SELECT 1, 1 UNION SELECT K, 2 FROM w) SELECT count(*) FROM w",
        "TRY_CAST(SITE AS INT DEFAULT 0 ON CONVERSION ERROR)",
        "CAST(X AS DECIMAL(5, X))",
        "yn(SITE GLOB 'P' ESCAPE '!')",
    ],
)
def test_what_cannot_be_honoured_is_refused_in_plain_words(derivation):
    with pytest.raises(AdamError, match=r"\[(refused|syntax)\]"):
        derive(derivation, XX, SDTM)


def test_count_takes_no_named_argument():
    with pytest.raises(AdamError, match="no named arguments"):
        derive("SELECT count(x := EXDOSE) FROM EX", XX, SDTM)


def test_a_method_that_calls_itself_is_refused():
    with pytest.raises(AdamError, match=r"(?i)ping"):
        derive("ping(1)", Methods="ID | Parameters | Expression Code\nping | x | pong(x)\npong | x | ping(x)")
