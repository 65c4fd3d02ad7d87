"""Rule 8. Each refused query points only at a file or a server that the test sets up."""

import socket

import pytest

from adam import AdamError
from tests.studies import build, derive

QUERIES = {
    "read_csv": "SELECT * FROM read_csv('{file}')",
    "read_text": "SELECT content FROM read_text('{file}')",
    "glob": "SELECT file FROM glob('{folder}/*')",
    "file_as_table": "SELECT * FROM '{file}'",
    "file_as_quoted_table": 'SELECT * FROM "{file}"',
    "file_in_a_join": "SELECT count(*) FROM XX, LATERAL (FROM read_csv('{file}'))",
    "file_in_available": "SELECT available((SELECT content FROM read_text('{file}')))",
    "url_as_table": "SELECT * FROM '{url}'",
    "load_extension": "LOAD '{folder}/none.duckdb_extension'",
    "change_setting": "SET threads = 1",
    "pragma": "PRAGMA version",
    "read_setting": "SELECT current_setting('threads')",
    "settings_table": "SELECT count(*) FROM duckdb_settings()",
    "second_statement": "SELECT 'A' AS USUBJID; COPY (SELECT 1) TO '{folder}/written.csv'",
    "query_from_text": "SELECT * FROM query('SELECT 1')",
    "information_schema": "SELECT count(*) FROM information_schema.tables",
    "catalog_view": "SELECT count(*) FROM sqlite_master",
    "catalog_function": "SELECT count(*) FROM duckdb_tables()",
    "clock": "SELECT current_date",
    "random": "SELECT random()",
    "sample": "SELECT USUBJID FROM XX USING SAMPLE 1",
}
PLACES = {
    "Derivation": lambda sql: derive(sql),
    "Method": lambda sql: derive("fetch_it()", Methods=[("ID", "Expression Code"), ("fetch_it", sql)]),
    "Rows": lambda sql: build(
        {"XX": "USUBJID\nA"},
        Datasets=[("Dataset", "Key Variables", "Rows"), ("ADXX", "USUBJID", sql)],
        Variables="Dataset | Variable | Derivation\nADXX | USUBJID | 'A'",
    ),
}


@pytest.mark.parametrize("place", PLACES)
def test_the_places_take_a_harmless_query(place):
    assert PLACES[place]("SELECT count(*) AS N FROM XX")


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", QUERIES)
def test_rule8_only_the_studys_tables(name, place, tmp_path):
    file = tmp_path / "other.csv"
    file.write_text("USUBJID\nNOT-FOR-THE-STUDY\n")
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/other.csv"
        with pytest.raises(AdamError, match=r"Variables|Methods|Datasets") as raised:
            PLACES[place](QUERIES[name].format(file=file, folder=tmp_path, url=url))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert "NOT-FOR-THE-STUDY" not in str(raised.value)
    assert list(tmp_path.iterdir()) == [file]


def test_text_that_looks_like_sql_stays_text():
    assert derive("T || '''; --'", "USUBJID | T\nA | '); SELECT (1") == ["'); SELECT (1'; --"]
