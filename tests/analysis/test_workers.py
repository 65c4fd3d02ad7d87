"""Sharing the work among cores changes no number and no page."""

import os
import re

import pytest

import analysis
from adam.errors import AdamError
from analysis.publish import analyze
from analysis.running import workers
from tests.analysis.trials import trial
from tests.studies import write_spec

MODEL = "ADQS | TRT01P | AVISITN > 0 | CHG ~ TRT01P * AVISIT + BASE"
ANALYSES = f"""
    ID      | Method  | Dataset | Treatment | Filter | Formula | Subgroups | Options
    imputed | mmrm    | {MODEL} |      | imputations = 12, seed = 1, impute = CHG
    sites   | mmrm    | {MODEL} | SITE | subgroup_model = interaction
    failing | ancova  | {MODEL}
    """
OUTPUTS = "ID | Number | Title | Analyses\nt_imputed | 1 | Imputed | imputed\nt_sites | 2 | Sites | sites"


def test_any_number_of_cores_gives_the_same(opened, tmp_path, monkeypatch):
    adsl, adqs = trial()
    study, spec = opened(ADSL=adsl, ADQS=adqs), write_spec(tmp_path, Analyses=ANALYSES, Outputs=OUTPUTS)
    monkeypatch.setattr(workers, "_PATIENCE", 0)
    runs = []
    for cores in "12":
        monkeypatch.setenv(workers.CORES, cores)
        told = []
        done = analyze(spec, study, [], lambda text, *_, told=told: told.append(text))
        page = re.sub(r"\d{4}-\d\d-\d\d \d\d:\d\d|\\creatim.*", "", (done.folder / "t_sites.rtf").read_text())
        runs.append(((done.folder / "results.csv").read_bytes(), page, done.failures, told))
    assert runs[0] == runs[1]
    assert [text for text in told if "imputations" in text] == [
        f"Analysis imputed: {count} of 12 imputations" for count in (5, 10, 12)
    ]
    assert ["several records" in text for text in done.failures] == [True]


def test_tasks_run_elsewhere_and_a_lost_worker_is_told(monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE", 0)
    monkeypatch.setenv(workers.CORES, "2")
    with workers.on_all_cores():
        assert workers.start(os.getpid)() != os.getpid()
        with pytest.raises(AdamError, match=r"A worker process was lost.*ADAM_CORES=1"):
            workers.start(os._exit, 1)()
    assert workers.start(os.getpid)() == os.getpid()


def test_workers_end_quietly_on_a_system_without_process_tools(monkeypatch, recwarn):
    monkeypatch.setattr(workers, "_PATIENCE", 0)
    monkeypatch.setenv(workers.CORES, "2")
    with monkeypatch.context() as patch, workers.on_all_cores():
        assert workers.start(os.getpid)() != os.getpid()
        patch.setenv("PATH", "")
    assert [str(each.message) for each in recwarn] == []


@pytest.mark.parametrize("cores", ["0", "all", "-1"])
def test_a_wrong_number_of_cores_is_refused(opened, tmp_path, monkeypatch, cores):
    adsl, adqs = trial()
    monkeypatch.setenv(workers.CORES, cores)
    with pytest.raises(AdamError, match=f"ADAM_CORES is {cores}"):
        analysis.run(write_spec(tmp_path, Analyses=ANALYSES), opened(ADSL=adsl, ADQS=adqs))
