import math

import pytest
from lxml import html

from analysis.layouts.pages import Cell, Number, Table, TableRow
from analysis.rendering import INDEX_NAME, write_files, write_index
from analysis.results import as_frame
from tests.browser import browser, complaints, requests  # noqa: F401
from tests.rendering.samples import CREATED, LITERAL, listing, page, picture, row, table

FORGED = "<!--end-->\n<!--output ages-->\nforged<!--end--></script><script>document.title='run'</script>"
SAMPLE = {"analysis": "age", "method": "summary", "dataset": "ADVS", "population": "SAFFL", "options": '{"alpha": 0.1}'}
SAMPLE |= {"population_label": "Safety", "filter": f"X < 3 AND Y = '{FORGED}'", "parameter": "PULSE"}
SAMPLE |= {"group1": "AVISIT", "group1_label": "Visit", "group1_level": "Week 2", "treatment": "Placebo"}


def results(mean=75.20930232558139):
    values = {"N": 86, "mean": mean, "sd": 8.590167, "median": math.nan}
    frame = as_frame({**SAMPLE, "statistic": name, "value": value} for name, value in values.items())
    # Labels, not positions.
    return frame.set_axis([40, 30, 20, 10])


def ages(id="ages"):
    rows = [
        TableRow("Mean (SD)", 0, [Cell((Number("75.2", 30), " (", Number("8.59", 20), ")"))]),
        TableRow("Median", 0, [Cell((Number("NE", 10),))]),
        row("Other", 0, "175.2 (18.59)"),
    ]
    header = [[Cell(), Cell(("Placebo\n(N=", Number("86", 40), ")"))]]
    return page(id=id, titles=["Age", FORGED], tables=[Table([], header, rows)])


def write(folder, pages, frame, earlier=None, order=()):
    files = dict.fromkeys(order) | {each.id: write_files(each, folder, CREATED) for each in pages}
    write_index(folder / INDEX_NAME, "STUDY <1>", files, pages, frame, earlier)
    return folder / INDEX_NAME


def everything():
    return [
        ages(),
        page(id="odd", tables=[table([row(text, 0, text, "1") for text in LITERAL])], footnotes=LITERAL),
        page("listing", "records", listing=listing({"N": list(range(1234)), "Text": [FORGED] * 1234})),
        page("figure", "plot", pictures=[picture(), picture(width=5)], mark="SIMULATED"),
        page(id="broken", titles=["Deaths"], failures=["No fit."]),
    ]


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    return write(tmp_path_factory.mktemp("results"), everything(), results())


@pytest.fixture
def opened(browser, index):  # noqa: F811
    browser.get(index.as_uri())
    yield browser
    assert not complaints(browser)


def texts(node, path):
    return [each.text_content().strip() for each in node.xpath(path)]


def trace(driver):
    names, values = (
        [each.text for each in driver.find_elements("css selector", f"#trace {tag}")] for tag in ("dt", "dd")
    )
    return dict(zip(names, values, strict=True)) if driver.find_element("id", "trace").is_displayed() else None


def test_the_page_holds_every_output_and_links_to_its_files(index):
    tree = html.parse(index)
    assert tree.xpath("//section/@id") == [f"output-{name}" for name in ("ages", "odd", "records", "plot", "broken")]
    assert tree.xpath("//nav//li/a/@href") == [f"#{name}" for name in tree.xpath("//section/@id")]
    assert tree.xpath("//li[.//*[@class='badge failed']]/a/@href") == ["#output-broken"]
    assert {"results.csv", "../qc/report.html", "records.xlsx", "plot%2B2.png"} <= set(tree.xpath("//a/@href"))
    assert len(tree.xpath("//*[@id='output-records']//tbody/tr")) == 200
    assert "first 200 of 1,234 records" in texts(tree, "//*[@id='output-records']/p[@class='notice']")[0]
    assert texts(tree, "//*[@id='output-plot']/p[@class='notice value']") == ["SIMULATED"]
    assert texts(tree, "//*[@class='empty']") == ["This table could not be made."]


def test_text_is_literal(opened):
    def contents(selector):
        return [each.get_attribute("textContent").strip() for each in opened.find_elements("css selector", selector)]

    for selector in ("tbody th", "td:nth-child(2)", "footer p:not(:last-child)"):
        assert contents(f"#output-odd {selector}") == LITERAL
    assert opened.title == "STUDY <1>: tables, listings and figures"


def test_padding_changes_no_text(index):
    cells = html.parse(index).xpath("//*[@id='output-ages']//td")
    assert [cell.text_content().rstrip("\n") for cell in cells] == [" 75.2 (8.59) ", " NE          ", "175.2 (18.59)"]


def test_outputs_that_were_not_made_again_are_carried_over(tmp_path):
    for name in "abc":
        (tmp_path / name).mkdir()
    pages = everything()
    order, first = [each.id for each in pages], write(tmp_path / "a", pages, results())
    again = write(tmp_path / "b", [pages[1]], results(1.0), first, order)
    assert again.read_bytes() == first.read_bytes()
    tree = html.parse(write(tmp_path / "c", [ages("new")], results(1.0), again, ["new", "broken", "ages"]))
    assert tree.xpath("//section/@id") == ["output-new", "output-broken", "output-ages"]
    assert tree.xpath("//data[.='75.2']/@value") == ["1", "75.20930232558139"]
    assert "1 failed" in texts(tree, "//nav/p")[0]


def test_pointing_at_a_number_tells_where_it_comes_from(opened):
    from selenium.webdriver import ActionChains

    ActionChains(opened).move_to_element(opened.find_element("xpath", "//data[.='75.2']")).perform()
    assert trace(opened) == {
        "Unrounded value": "75.20930232558139",
        "Statistic": "mean",
        "Analysis": "age",
        "Method": "summary",
        "Dataset": "ADVS",
        "Population": "Safety (SAFFL)",
        "Filter": SAMPLE["filter"],
        "Parameter": "PULSE",
        "Visit (AVISIT)": "Week 2",
        "Treatment": "Placebo",
        "Options": "alpha = 0.1",
    }
    ActionChains(opened).move_to_element(opened.find_element("tag name", "h1")).perform()
    assert trace(opened) is None


def test_the_keyboard_reaches_every_number(opened):
    from selenium.webdriver import ActionChains, Keys

    opened.execute_script("document.querySelector('#output-ages .files a').focus()")
    seen = []
    for key in (Keys.TAB, Keys.RIGHT, Keys.RIGHT, Keys.DOWN, Keys.UP):
        ActionChains(opened).send_keys(key).perform()
        seen.append((trace(opened)["Statistic"], trace(opened)["Unrounded value"]))
    mean = ("mean", "75.20930232558139")
    assert seen == [("N", "86"), mean, ("sd", "8.590167"), ("median", "None"), mean]
    ActionChains(opened).send_keys(Keys.ESCAPE).perform()
    assert trace(opened) is None


def test_search(opened):
    def found(words):
        box = opened.find_element("id", "search")
        box.clear()
        box.send_keys(words)
        links = opened.find_elements("css selector", "nav li a")
        return [link.get_dom_attribute("href") for link in links if link.is_displayed()]

    assert found("DEATHS 14.1") == ["#output-broken"]
    assert found("median") == ["#output-ages"]
    assert found("nothing") == []
    assert opened.find_element("id", "none").is_displayed()


def test_the_pictures_load_and_nothing_else_does(opened, index):
    assert [image.get_property("naturalWidth") for image in opened.find_elements("tag name", "img")] == [90, 50]
    assert set(requests(opened)) == {index.with_name(name).as_uri() for name in (INDEX_NAME, "plot.png", "plot+2.png")}
