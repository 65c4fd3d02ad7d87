"""report.html in a real browser."""

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import validation
from adam.findings import Finding
from tests.browser import browser as browser
from tests.browser import complaints, requests
from tests.reports.made_up import everywhere, report_of, study
from validation.reports.report_html import write_html


@pytest.fixture
def show(browser, tmp_path):
    def show(report):
        write_html(report, tmp_path / "report.html")
        browser.get((tmp_path / "report.html").as_uri())
        return browser

    return show


def find(page, selector):
    return page.find_elements("css selector", selector)


def texts(page, selector):
    """Of the elements that a reader can see."""
    return [element.text for element in find(page, selector) if element.is_displayed()]


def choose(page, name, text):
    next(option for option in find(page, f"select[name={name}] option") if option.text == text).click()


def variables(page):
    return texts(page, "#findings td:nth-child(4)")


@pytest.mark.parametrize("verdict", ["passed", "draft", "rejected"])
def test_it_opens_on_the_verdict(show, verdict):
    report = study()
    report.verdict = verdict
    page = show(report)
    assert texts(page, ".verdict h2") == [verdict.capitalize()]
    assert texts(page, ".verdict dd") == ["3", "1", "1", "1", "1", "1", "0"]
    assert texts(page, ".verdict li") == ["The classes were inferred."]
    assert page.execute_script("return document.querySelector('.verdict').getBoundingClientRect().bottom < innerHeight")


def test_filters_narrow_the_findings_together(show):
    page = show(study())
    choose(page, "dataset", "ADSL")
    assert variables(page) == ["SAFFL", "AGE", "RACE"]
    choose(page, "rule", "R2")
    assert variables(page) == ["AGE", "RACE"]
    choose(page, "severity", "waived")
    assert variables(page) == ["RACE"]
    assert texts(page, ".reason") == ["Waived: Agreed with the agency."]
    assert texts(page, "output") == ["Showing 1 of 6"]
    find(page, "button[name=clear]")[0].click()
    assert len(variables(page)) == 6
    choose(page, "dataset", "GLOBAL")
    assert texts(page, "#findings td:nth-child(2)") == ["R3"]


def test_a_search_unfolds_the_record_that_it_finds(show):
    page = show(study())
    assert "USUBJID S4: X" not in texts(page, ".records li")
    find(page, "input")[0].send_keys("s4\n")
    assert variables(page) == ["AESER"]
    assert "USUBJID S4: X" in texts(page, ".records li")
    assert "A sample of 5 of the 1,234 cases" in texts(page, ".more summary")[0]


def test_rules_that_did_not_run_are_in_sight_and_not_among_the_passed(show):
    page = show(study())
    assert texts(page, "#not-run tbody th") == ["not run ADLB could not be read.", "not run No DM was supplied."]
    assert texts(page, "#not-run code") == ["R2", "R4"]
    find(page, "#rules-passed summary")[0].click()
    assert texts(page, "#rules-passed td:first-child") == ["R5"]


def test_it_shows_the_account_the_profiles_and_a_file_that_was_not_read(show):
    page = show(study())
    assert texts(page, "#rows td") == ["DM", "5", "4", "2", "3", "A join: 1\nA copy: 1"]
    assert texts(page, "#variables-1 tr:nth-child(2) td")[1:4] == ["number", "33.3%", "2"]
    assert len(find(page, "#variables-1 svg")) == 2
    assert "adlb.xpt ends early." in texts(page, "#datasets tbody tr")[2]


def test_it_can_be_read_without_javascript(show, browser):
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        page = show(study())
        assert len(variables(page)) == 6
        assert texts(page, "form") == []
    finally:
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})


def test_a_failed_build_has_a_page(show):
    page = show(report_of([Finding("derivation", "error", "ADSL", "AGE", 1, "Two rows.")]))
    assert texts(page, ".notice") == ["There are no datasets.", "No rule was run."]
    assert variables(page) == ["AGE"]


def test_a_clean_study_has_a_page(show):
    page = show(report_of(verdict="passed"))
    assert texts(page, "#findings p") == ["There are no findings."]
    assert complaints(page) == []


@pytest.mark.parametrize(
    "text", ["</title><script>hit=1</script>", "\"'><img src=a.png onerror=hit=1>", "{{ 7*7 }}&lt;"]
)
def test_markup_stays_text_and_nothing_is_requested(show, text):
    page = show(everywhere(text))
    assert (len(find(page, "script")), find(page, "img"), page.execute_script("return window.hit")) == (1, [], None)
    for selector in ("h1", ".verdict li", "#datasets tbody th", "#not-run code", "#rows tbody th", ".profile tbody th"):
        assert texts(page, selector) == [text]
    choose(page, "dataset", text)
    assert texts(page, ".records li") == [text] * 3
    assert (requests(page), complaints(page)) == ([page.current_url], [])


def test_the_policy_stops_any_other_script(show, tmp_path):
    page = show(study())
    changed = tmp_path / "changed.html"
    html = (tmp_path / "report.html").read_text("utf-8")
    changed.write_text(html.replace("<main>", "<main><script>hit=1</script>"), "utf-8")
    page.get(changed.as_uri())
    assert page.execute_script("return window.hit") is None
    assert "Content Security Policy" in complaints(page)[0]


def test_control_characters_are_spelled_out(show):
    assert texts(show(everywhere("a\0\x1b\u202eb")), "h1") == ["a\\x00\\x1b\\u202eb"]


def test_a_flood_of_findings_is_capped_and_hides_no_other_rule(show):
    flood = [Finding("R1", "error", "ADLB", f"V{n}", 100, "Bad.", ("USUBJID A",) * 100) for n in range(30_000)]
    page = show(report_of([*flood, Finding("R2", "note", "ADSL", "AGE", 1, "Rare.")]))
    assert texts(page, ".verdict dd")[0] == "30,000"
    assert "2,000 of the 30,001 findings" in texts(page, "#findings .notice")[0]
    choose(page, "rule", "R2")
    assert texts(page, "#findings tr:not([hidden]) td:nth-child(4)") == ["AGE"]


def test_a_million_offending_records_give_a_full_count_and_a_sample(browser, tmp_path):
    adsl = pd.DataFrame({"USUBJID": ["A"]})
    adae = pd.DataFrame({"USUBJID": "A", "AESEQ": np.arange(1.0, 1_000_001), "ANL01FL": "X"})
    validation.validate({"ADSL": adsl, "ADAE": adae}, tmp_path / "out")
    path = tmp_path / "out" / "qc" / "report.html"
    assert path.stat().st_size < 1_000_000
    browser.get(path.as_uri())
    find(browser, "input")[0].send_keys("ANL01FL X")
    row = find(browser, "#findings tbody tr:not([hidden])")[0]
    assert texts(row, ".number") == ["1,000,000"]
    assert len(find(row, "li")) == 100
    assert find(row, "li")[0].text == "USUBJID A, AESEQ 1: ANL01FL X"
    issues = CalamineWorkbook.from_path(path.with_suffix(".xlsx")).get_sheet_by_name("Issue Summary").to_python()
    assert [1_000_000, "ANL01FL"] in [issue[4:6] for issue in issues]
