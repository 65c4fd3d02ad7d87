"""DuckDB gives a step's records in any order, and an answer must not show which."""

from dataclasses import replace

import pytest

from adam.derive.plan.model import DONORS
from adam.derive.sql.engine import Engine
from tests.explain.asking import explain

SDTM = {
    "VS": """USUBJID | VSSEQ | VSTESTCD | VSSTRESN | VISITNUM
        A | 1 | SYS | 120 | 1
        A | 2 | DIA | 80 | 1
        A | 3 | SYS | 130 | 2
        A | 4 | DIA | 85 | 2
        A | 5 | SYS | 140 | 3
        A | 6 | DIA | 90 | 3"""
}
SHEETS = {
    "Datasets": "Dataset | Key Variables | Rows\nADVS | USUBJID, PARAMCD, AVISITN | VS",
    "Variables": """Dataset | Variable | Label | Derivation
        ADVS | USUBJID
        ADVS | PARAMCD | | VSTESTCD
        ADVS | AVISITN | | VISITNUM
        ADVS | AVAL | | VSSTRESN
        ADVS | TOTAL | L | sum(AVAL + VISITNUM) FILTER (WHERE added_by() = 'compute') OVER (PARTITION BY PARAMCD)""",
    "Records": """Dataset | Method | By | Set
        ADVS | compute | AVISITN | PARAMCD = 'PULSEP', AVAL = param('SYS') - param('DIA')""",
}


def answer(monkeypatch, order, *question):
    ask = Engine.ask

    def reordered(engine, sql, tables):
        found = ask(engine, sql, tables)
        if DONORS not in found.table.column_names:
            return found
        return replace(found, table=found.table.sort_by([("AVAL", order)]))

    with monkeypatch.context() as patch:
        patch.setattr(Engine, "ask", reordered)
        return explain(*question, "--subject", "A", sdtm=SDTM, **SHEETS)


@pytest.mark.parametrize("name", ["ADVS.TOTAL", "ADVS.AVAL"])
def test_an_answer_does_not_depend_on_the_order_of_a_steps_records(monkeypatch, name):
    question = (name, "--where", "PARAMCD = 'PULSEP'")
    one, other = (answer(monkeypatch, order, *question) for order in ("ascending", "descending"))
    assert "Added by the compute step" in one
    assert one == other
