"""Keys, and the pairing of rows."""

from datetime import date
from itertools import product

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import adam
from validation import compare


def table(columns, *rows):
    return pd.DataFrame(list(rows), columns=columns.split())


def keys_of(base, other=None, **options):
    return compare(base, base if other is None else other, **options).summary["keys"].tolist()


LAB = table("USUBJID PARAMCD AVISITN AVAL", ("A", "X", 1, 1), ("A", "X", 2, 2), ("A", "Y", 1, 3), ("B", "X", 1, 4))


def test_the_smallest_key_that_is_unique_on_both_sides_is_chosen():
    assert keys_of(LAB.iloc[[0, 3]]) == ["USUBJID"]
    assert keys_of(LAB.iloc[[0, 3]], LAB.iloc[[0, 2]]) == ["USUBJID, PARAMCD"]
    assert keys_of(LAB) == ["USUBJID, PARAMCD, AVISITN"]
    assert keys_of(LAB.assign(LBSEQ=[1, 2, 3, 1])) == ["USUBJID, LBSEQ"]
    assert keys_of(table("STUDYID TSPARMCD TSSEQ", ("S", "A", 1), ("S", "A", 2), ("S", "B", 1))) == ["TSPARMCD, TSSEQ"]


def test_aseq_serves_only_where_nothing_else_does():
    assert keys_of(LAB.assign(ASEQ=[1, 2, 3, 1])) == ["USUBJID, PARAMCD, AVISITN"]
    assert keys_of(LAB.assign(ASEQ=[1, 2, 3, 1], AVISITN=1)) == ["USUBJID, ASEQ"]


def test_without_a_usual_key_whole_rows_are_matched():
    base = table("A B", (1, "x"), (2, "y"))
    assert compare(base, base[::-1]).equal
    result = compare(base, table("A B", (1, "y"), (2, "x")))
    assert result.rows.only_in.tolist() == ["BASE", "BASE", "OTHER", "OTHER"]
    assert not compare(base, table("C", (1,), (2,))).equal


def test_rows_on_one_side_and_empty_datasets():
    result = compare(LAB[:3], LAB[1:])
    assert result.rows.drop(columns="dataset").to_numpy().tolist() == [["A", "X", 1, "BASE"], ["B", "X", 1, "OTHER"]]
    assert not result.equal
    assert compare(LAB[:0], LAB[:0]).equal
    assert compare(LAB[:0], LAB).summary.only_other.tolist() == [4]
    assert compare(LAB, LAB[:0]).summary.only_base.tolist() == [4]


def test_keys_match_by_value_and_missing_matches_missing_alone():
    base = table("USUBJID ADT V", ("A", None, 1), ("A", date(1960, 1, 1), 2), (None, None, 3))
    other = table("USUBJID ADT V", ("", "", 3), ("A", "1960-01-01", 2), ("A", None, 1), ("A", "soon", 1))
    result = compare(base, other, keys="usubjid adt")
    assert result.cells.empty and result.duplicates.empty
    assert result.rows[["ADT", "only_in"]].to_numpy().tolist() == [["soon", "OTHER"]]
    assert compare(table("K", (0.0,)), table("K", (-0.0,)), keys="K").equal
    assert not compare(table("K L", ("a", "bc")), table("K L", ("ab", "c")), keys="K,L").equal


def test_duplicate_keys_pair_only_identical_rows():
    base = table("USUBJID V W", ("A", 1, 1), ("A", 2, 2), ("B", 5, 5), ("C", 7, 7), ("C", 8, 8))
    other = table("USUBJID V W", ("A", 1, 2), ("A", 2, 1), ("B", 5, 5), ("B", 5, 5), ("C", 8, 8), ("C", 7, 7))
    result = compare(base, other)
    assert result.duplicates.drop(columns="dataset").to_numpy().tolist() == [
        ["A", 2, 2, 0],
        ["B", 1, 2, 1],
        ["C", 2, 2, 2],
    ]
    assert result.summary[["paired", "unpaired", "cells"]].to_numpy().tolist() == [[3, 5, 0]]
    assert not result.equal
    assert repr(compare(base, base[::-1])).endswith("No differences in 1 dataset, but there are duplicate keys.")


def test_keys_for_a_folder_serve_the_datasets_that_have_them():
    both = {"adsl": table("USUBJID AGE", ("A", 1)), "ADLB": LAB}
    assert keys_of(both, keys=["USUBJID", "AVAL"]) == ["USUBJID, AVAL", "USUBJID"]
    assert keys_of(both, keys={"adsl": ["AGE"]}) == ["USUBJID, PARAMCD, AVISITN", "AGE"]
    for keys, message in [
        ("USUBJID,PARMCD", "did you mean PARAMCD"),
        ("AGE,AVAL", "No dataset has all"),
        ("ADLV=USUBJID", "did you mean ADLB"),
        ("ADSL=AVAL", "ADSL: the key AVAL"),
        ("ADSL=", "name no variable"),
    ]:
        with pytest.raises(adam.AdamError, match=message):
            compare(both, both, keys=keys)
    with pytest.raises(adam.AdamError, match="AVISITN is not in OTHER"):
        compare(LAB, LAB.drop(columns="AVISITN"), keys="USUBJID AVISITN")


def test_a_dataset_on_one_side_is_a_difference():
    result = compare({"ADLB": LAB}, {"ADLB": LAB, "ADVS": LAB})
    assert not result.equal
    assert result.one_sided.to_numpy().tolist() == [["ADVS", "", "OTHER"]]


POOLS = {
    "N": [None, 0.0, 2e-9, 4e-9, -1.5],
    "T": [None, "a", "A", "0"],
    "D": [None, date(1960, 1, 1), date(1970, 1, 1)],
}
KEYS = st.tuples(st.sampled_from("ABC"), st.sampled_from([None, "X", "Y"]), st.sampled_from([None, 0, 1]))
VALUES = st.tuples(*map(st.sampled_from, POOLS.values()))
COLUMNS = "USUBJID PARAMCD AVISITN N T D"


@given(st.dictionaries(KEYS, st.tuples(VALUES, VALUES), min_size=1), st.data())
def test_each_planted_change_is_found_exactly(records, data):
    base = [(*key, *before) for key, (before, _) in records.items()]
    other = data.draw(st.permutations([(*key, *after) for key, (_, after) in records.items()]))
    planted = {(*key, n) for key, pair in records.items() for n, a, b in zip(POOLS, *pair, strict=True) if a != b}
    result = compare(table(COLUMNS, *base), table(COLUMNS, *other), keys=COLUMNS.split()[:3])
    cells = result.cells[["USUBJID", "PARAMCD", "AVISITN", "variable"]].to_numpy().tolist()
    assert {tuple(None if pd.isna(v) else v for v in cell) for cell in cells} == planted
    assert result.variables["count"].sum() == len(planted)
    assert result.equal == (not planted)


@given(*[st.lists(st.tuples(KEYS, VALUES).map(lambda row: row[0] + row[1]), min_size=1)] * 2, st.data())
def test_shuffling_changes_nothing(base, other, data):
    first = compare(table(COLUMNS, *base), table(COLUMNS, *other), max_listed=2)
    shuffled = [table(COLUMNS, *data.draw(st.permutations(rows))) for rows in (base, other)]
    assert compare(*shuffled, max_listed=2).results == first.results
    assert first.equal == (sorted(map(repr, base)) == sorted(map(repr, other)))
    assert compare(table(COLUMNS, *base), shuffled[0]).equal


@pytest.mark.parametrize("keys", [None, "ADT"])
def test_every_format_against_every_other_with_and_without_rows(tmp_path, keys):
    full = table("USUBJID ADT WEIGHT NOTE", ("A", date(2024, 3, 9), 1.5, None), ("B", None, None, None))
    adam.write_xpt(full, tmp_path / "typed.xpt")
    typed = adam.read_dataset(tmp_path / "typed.xpt")
    files = {}
    for rows in (0, 2):
        xpt, csv, parquet = (tmp_path / f"rows{rows}.{suffix}" for suffix in ("xpt", "csv", "parquet"))
        adam.write_xpt(typed[:rows], xpt)
        full[:rows].to_csv(csv, index=False)
        full[:rows].to_parquet(parquet)
        files |= dict.fromkeys([xpt, csv, parquet], rows)
    for base, other in product(files, repeat=2):
        result = compare(base, other, tmp_path / "out", keys=keys)
        assert result.equal == (files[base] == files[other]), result
