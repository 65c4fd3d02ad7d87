import pytest

import analysis
import validation
from tests.studies import domain, schema_rules_only


@pytest.fixture
def opened(tmp_path_factory):
    """Tiny ADaM datasets, as typed tables or frames, through the gate. Columns such as AVAL and *N hold numbers."""

    def typed(text):
        frame = domain(text)
        numeric = frame.filter(
            regex=r"^(AVAL|BASE|P?CHG|CNSR|ANR(LO|HI)|TRTDURD|(TRT\w+|AVISIT|PARAM|AESEV)N)$"
        ).columns
        return frame.astype(dict.fromkeys(numeric, float))

    def open_(**datasets):
        out = tmp_path_factory.mktemp("study")
        frames = {name: typed(table) if isinstance(table, str) else table for name, table in datasets.items()}
        with schema_rules_only():
            validation.validate(frames, out)
        return analysis.open_study(out)

    return open_
