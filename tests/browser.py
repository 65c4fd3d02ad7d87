"""A real browser for the HTML reports: `from tests.browser import browser`."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from selenium.webdriver.chrome.webdriver import WebDriver

_ARGUMENTS = (
    "--headless=new",
    # Containers lack the namespaces and the shared memory that Chromium expects.
    "--no-sandbox",
    "--disable-dev-shm-usage",
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--window-size=1200,800",
)


@pytest.fixture(scope="module")
def browser() -> Iterator[WebDriver]:
    """Selenium's driver. Open a page with `browser.get(path.as_uri())`."""
    webdriver = pytest.importorskip("selenium.webdriver", reason="selenium is not installed")
    program, driver_program = shutil.which("chromium"), shutil.which("chromedriver")
    if not program or not driver_program:
        pytest.skip("no browser: install Debian's chromium and chromium-driver")

    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    for argument in _ARGUMENTS:
        options.add_argument(argument)
    # Given the driver's path, selenium downloads nothing.
    driver = webdriver.Chrome(options, webdriver.ChromeService(driver_program))
    get = driver.get

    def get_file(url: str) -> None:
        if not url.startswith("file:"):
            raise ValueError(f"The tests' browser opens only file: URLs, not {url}")
        # So that the logs tell of this page alone.
        requests(driver)
        complaints(driver)
        get(url)

    driver.get = get_file
    try:
        yield driver
    finally:
        driver.quit()


def requests(driver: Any) -> list[str]:
    """Every URL asked for since the page was opened, its own included."""
    events = (json.loads(entry["message"])["message"] for entry in driver.get_log("performance"))
    urls = (e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent")
    # The browser's own start page may still be loading.
    return [url for url in urls if not url.startswith(("chrome:", "chrome-untrusted:", "data:"))]


def complaints(driver: Any) -> list[str]:
    """The console since the page was opened: errors in scripts, and whatever the page's policy blocked."""
    return [entry["message"] for entry in driver.get_log("browser")]
