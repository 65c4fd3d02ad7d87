"""No command destroys a file that is somebody else's or its own input, or writes outside its folder."""

import json
from pathlib import Path

import pytest

import adam
import validation
from tests.output.tiny import ANALYZE, BUILD, DM, SHEETS, contents
from tests.studies import domain, write_spec

EXPECTATIONS = "Dataset | Variable | Expectation\nADSL | AGE | expect_column_values_to_not_be_null"


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (BUILD, "datasets/adsl.xpt"),
        (BUILD, "manifest.json"),
        (f"{BUILD} --only ADSL", "partial/qc/report.html"),
        ("run spec --sdtm sdtm --out out", "results/t_age.rtf"),
        ("demo transition --subjects 3 --out out", "sdtm/dm.xpt"),
        ("simulate transition --subjects 3 --out out", "dm.xpt"),
        ("validate sdtm --out out", "qc/report.xlsx"),
        ("compare sdtm sdtm --out out", "compare.html"),
        ("compare sdtm sdtm --out out", "compare.xlsx"),
        ("convert sdtm out --format xpt", "lb.xpt"),
        ("define spec --out out", "define.xml"),
        ("define spec --out out", "define.html"),
        ("init out --from spec", "Variables.csv"),
        ("expectations spec --sdtm sdtm --out out", "adsl.json"),
    ],
)
def test_somebody_elses_file_is_in_the_way(command, line, name):
    if line.startswith("expectations"):
        write_spec("spec", Expectations=EXPECTATIONS)
    (theirs := Path("out", name)).parent.mkdir(parents=True)
    theirs.write_text("theirs")
    status, printed = command(line)
    assert (status, theirs.read_text()) == (2, "theirs")
    assert ("out is there already" if line.startswith("init") else name) in printed


@pytest.mark.parametrize(
    "line",
    [
        "compare sdtm sdtm --out out",
        "convert sdtm out --format xpt --replace",
        "define spec --out out",
        "expectations spec --sdtm sdtm --out out",
    ],
)
def test_a_command_with_no_manifest_knows_its_own_files(command, line):
    write_spec("spec", Expectations=EXPECTATIONS)
    assert (command(line)[0], command(line)[0]) == (0, 0)
    assert contents()


def test_an_input_is_never_replaced(command):
    command(BUILD)
    command("define spec --out alone")
    write_spec("again", Datasets="Dataset | Rows\nADXX | ADLB", Variables="Dataset | Variable\nADXX | USUBJID")
    write_spec(
        "including",
        Study="Attribute | Value\nInclude | ../out/datasets/define.xml",
        Datasets=SHEETS["Datasets"],
        Variables="Dataset | Variable | Derivation\nADLB | AVAL | LBSTRESN",
    )
    before = contents(".")
    for line, said in [
        ("build including --sdtm sdtm --out out", "define.xml is an input"),
        ("build again --sdtm out/datasets --out out", "adlb.xpt is an input"),
        ("run again --sdtm out/datasets --out out/../out", "adlb.xpt is an input"),
        ("validate sdtm --out out", "would be lost"),
        ("define alone/define.xml --out alone", "would be replaced"),
        ("define spec --out out/datasets", "holds a build"),
        ("convert sdtm sdtm --format csv --replace", "is the input"),
        ("init spec --from spec", "is there already"),
    ]:
        status, printed = command(line)
        assert (status, said in printed, contents(".") == before) == (2, True, True), printed


def test_an_id_may_change_its_case_where_file_names_have_none(command):
    command(BUILD)
    command(ANALYZE)
    write_spec("spec", Outputs=SHEETS["Outputs"].replace("t_age", "T_AGE"))
    if not (twin := Path("out/results/T_AGE.rtf")).exists():
        twin.write_text("theirs")
        assert (command(ANALYZE)[0], twin.read_text()) == (2, "theirs")
        # One file by both names, as on Windows.
        twin.unlink()
        twin.hardlink_to("out/results/t_age.rtf")
    assert command(ANALYZE)[0] == 0
    assert {name for name in contents() if name.endswith(".rtf")} == {"results/T_AGE.rtf", "results/t_sex.rtf"}


def test_validating_other_datasets_does_not_replace_their_sdtm(command):
    frames = {"ADSL": domain(DM)}
    validation.validate({"DM": domain(DM)}, "out")
    with pytest.raises(adam.AdamError, match=r"dm\.xpt is an input"):
        validation.validate(frames, "out", sdtm="out/datasets")
    assert Path("out/datasets/dm.xpt").exists()


def test_an_outdated_file_that_was_edited_is_not_deleted(command):
    command(BUILD)
    command(ANALYZE)
    Path("out/results/t_sex.rtf").write_text("with the reviewer's remarks")
    before = contents()
    write_spec("sdtm", dm=DM + "\nC | 1")
    write_spec("spec", Outputs="ID | Title | Analyses\nt_age | Age | age")
    for line in (BUILD, ANALYZE):
        status, printed = command(line)
        assert (status, "t_sex.rtf is outdated" in printed, contents() == before) == (2, True, True)


@pytest.mark.parametrize("name", ["../../X", "..\\X", "C:X", "nul"])
def test_a_name_in_the_spec_cannot_lead_out_of_the_folder(command, name):
    for sheet, old in [("Datasets", "ADLB"), ("Outputs", "t_age")]:
        write_spec("spec", **SHEETS | {sheet: SHEETS[sheet].replace(old, name)})
        status, printed = command("run spec --sdtm sdtm --out out")
        assert (status, f"sheet {sheet}" in printed and "[bad-value]" in printed) == (2, True), printed
        assert not Path("out").exists()


def test_nor_can_a_documents_a_frames_or_one_in_a_manifest(command):
    for name in ("secret.pdf", "spec/guide.pdf", "kept.txt"):
        Path(name).write_text(name)
    # Without its drive, which `adam check` would refuse as a kind of link.
    from_root = Path("/", *Path("secret.pdf").resolve().parts[1:]).as_posix()
    links = ["guide.pdf", "../secret.pdf", "%2E%2E/secret.pdf", "..%5Cspec%5Cguide.pdf", from_root]
    write_spec("spec", Documents=[("ID", "Title", "Href"), *((f"D{n}", "T", link) for n, link in enumerate(links))])
    before = contents(".")
    assert command(BUILD)[0] == 0
    manifest = json.loads(Path("out/manifest.json").read_bytes())
    assert [name for name in manifest["files"] if name.endswith(".pdf")] == ["datasets/guide.pdf"]
    manifest["files"]["../kept.txt"] = manifest["files"][str(Path("kept.txt").resolve())] = ""
    Path("out/manifest.json").write_text(json.dumps(manifest))
    assert command(BUILD)[0] == 0
    with pytest.raises(adam.AdamError, match="cannot be a dataset's name"):
        validation.validate({"../../../../ADSL": domain(DM)}, "out/theirs")
    assert {name: data for name, data in contents(".").items() if not name.startswith("out/")} == before
