import os
import shutil

import pytest
from report.browsing import Reader
from selenium import webdriver

_QUIET = (
    "--disable-background-networking --disable-component-update --disable-sync --no-first-run --disable-quic"
)


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program or not (driver := shutil.which("chromedriver")):
        pytest.skip("chromium and chromedriver are not on the PATH (see docs/development.md)")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = ["--headless", "--disable-gpu", f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]
    for flag in flags + _QUIET.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        opened.set_script_timeout(600)
        yield opened


@pytest.fixture
def reader(chromium):
    """No script may have failed, or been refused by the page's policy."""
    yield Reader(chromium)
    assert chromium.get_log("browser") == []
