import subprocess
import sys

import pyarrow as pa
import pytest

from adam.formats.metadata import described, format_of, label_of, length_of, temporal_kind
from adam.formats.naming import NamingRules

FORMATS = {
    "date": "DATE9. date9 DATE. YYMMDD10. YYMMDDN8. MMDDYY10. E8601DA. E8601DA10. IS8601DA. MONYY7.",
    "datetime": "DATETIME20. DATETIME22.3 E8601DT19. IS8601DT. B8601DT. DTDATE9. E8601DN10. DATEAMPM.",
    "time": "TIME8. TIME12.3 TOD5. HHMM. E8601TM8. TIMEAMPM.",
    None: "8.2 8. BEST12. $20. $DATE. DATES. COMMA10.2 ?",
}


@pytest.mark.parametrize(("kind", "format"), [(k, f) for k, names in FORMATS.items() for f in names.split()])
def test_temporal_kind(kind, format):
    assert temporal_kind(format) == kind


def test_a_field_gives_back_its_description():
    field = described("DOSE", pa.float64(), "Dose (µg)", "8.2", 8)
    assert (label_of(field), format_of(field), length_of(field)) == ("Dose (µg)", "8.2", 8)
    bare = pa.field("DOSE", pa.float64())
    assert (label_of(bare), format_of(bare), length_of(bare)) == ("", "", None)


@pytest.mark.parametrize(
    ("table", "numbers", "texts"),
    [
        ("LBCH", "LBSEQ LBSTRESN LBSTNRLO LBLLOQ LBDY VISITNUM lbtptnum", "LBORRES LBORNRLO LBTESTCD LBDTC"),
        ("AE", "AEPTCD AEBDSYCD AESTDY AEENDY TAETORD", "AESPID AETOXGR AEGRPID AEDUR"),
        ("DM", "AGE DMDY", "SITEID SUBJID AGEU ARMCD"),
        ("EX", "EXDOSE", "EXDOSU EXDOSTXT"),
        ("XK", "XKSEQ XKSTRESN", "XKORRES"),
        ("VENDOR", "VISITNUM LBSTRESN", "BODY STUDY BASE RESULT"),
        ("ADLB", "AVAL BASE PCHG ADY AVISITN TRT01PN", "AVALC ANRIND REGION"),
    ],
)
def test_names_give_types(table, numbers, texts):
    names = f"{numbers} {texts}".split()
    rules = NamingRules(table, names)
    assert [name for name in names if rules.type_of(name) == pa.float64()] == numbers.split()


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("adam.formats.text", {"numpy", "pyarrow", "pandas"}),
        ("adam.formats.metadata", {"pandas"}),
        ("adam.sources", {"pandas", "pyreadstat"}),
    ],
)
def test_heavy_libraries_are_not_imported_early(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not unwanted & set(loaded.split())
