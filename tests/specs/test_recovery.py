"""On a large simulated sample, each study's primary analysis finds the effect that its scenario put in."""

import math

import numpy as np
import pytest

import adam
import analysis

pytestmark = pytest.mark.large


def primary(study, folder, subjects, more="", thinned=()):
    """Domains that the primary analysis does not read are `thinned` to a few subjects, which saves most of the time."""
    scenario = folder / "large.toml"
    scenario.write_text(f'format_version = 1\ninclude = ["{study}"]\n{more}')
    sdtm = adam.simulate(scenario, subjects=subjects, seed=7)
    few = sdtm["DM"]["USUBJID"][:100]
    for name, frame in sdtm.items():
        if name.removeprefix("SUPP") in thinned:
            sdtm[name] = frame[frame["USUBJID"].isin(few)]
    adam.build(study, sdtm, out=folder / "out")
    results = analysis.run(study, folder / "out", only="primary")
    return results[(results.analysis == "primary") & (results.subgroup == "")]


def assert_recovered(results, statistic, ratio):
    found = results.set_index("statistic")["value"]
    estimate, error = math.log(found[statistic]), found[f"{statistic}_log_se"]
    assert abs(estimate - math.log(ratio)) < 3 * error
    # The sample is large enough that no effect at all would fail.
    assert abs(math.log(ratio)) > 3 * error


class TestTransition:
    def test_the_risk_ratio(self, tmp_path):
        results = primary("transition", tmp_path, 6000, thinned=("LB", "VS", "EG", "CM", "MH"))
        assert_recovered(results, "risk_ratio", 0.9)


class TestColcot:
    def test_the_hazard_ratio(self, tmp_path):
        results = primary("colcot", tmp_path, 8000, thinned=("LB", "VS", "CM", "MH", "AE"))
        assert_recovered(results, "hazard_ratio", 0.7)


class TestParallax:
    def test_the_ratio_of_geometric_means(self, tmp_path):
        unread = ("liver", "chemistry", "hematology", "urine", "local")
        more = "[measures]\n" + "".join(f"{name} = {{ remove = true }}\n" for name in unread)
        results = primary("parallax", tmp_path, 1500, more, ("QS", "VS", "EG", "CM", "MH", "FA"))
        assert_recovered(results[results.category1 == "Week 12"], "ratio", 0.84)


class TestAdaptResponse:
    def test_the_hazard_ratio(self, tmp_path):
        more = "[measures.device]\nmissed = 0.999\n"
        results = primary("adaptresponse", tmp_path, 4000, more, ("LB", "VS", "CM", "MH"))
        assert_recovered(results, "hazard_ratio", 0.82)


class TestParadigmExtension:
    def test_the_share_with_an_event(self, tmp_path):
        """With one arm, what is put in is a rate. A subject escapes it for t years with the chance exp(-rate t)."""
        more = "[events.adverse]\nsubject_frailty = 0\nterms.Hyperkalaemia = { rate = 0.2, ratios = {} }\n"
        results = primary("paradigm-ole", tmp_path, 3000, more, ("LB", "VS", "CM", "MH"))
        adsl = analysis.open_study(tmp_path / "out")["ADSL"].query("SAFFL == 'Y'")
        years = (adsl.EOSDT - adsl.TRTSDT).dt.days / 365.25
        expected = 100 * np.mean(1 - np.exp(-0.2 * years))
        found = results.query("variable == 'CQ02NAM' and statistic == 'percent'")["value"].iloc[-1]
        assert found == pytest.approx(expected, abs=3 * math.sqrt(expected * (100 - expected) / len(adsl)))
