"""The report's script, in headless Chromium."""

import os
import shutil

import networkx as nx
import pytest
from graphs import stored
from report.test_report import HOSTILE, report
from selenium import webdriver
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select
from written import with_traits, written

from densecut_spark.report import findings

_QUIET = (
    "--disable-background-networking --disable-component-update --disable-sync --no-first-run --disable-quic"
)


@pytest.fixture
def browser(tmp_path):
    program, driver = (
        shutil.which("chromium") or shutil.which("chromium-browser"),
        shutil.which("chromedriver"),
    )
    if not program or not driver:
        pytest.skip("chromium and chromedriver are not on the PATH (see docs/development.md)")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = [
        "--headless",
        "--disable-gpu",
        "--window-size=1240,900",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    for flag in flags + _QUIET.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.fixture
def page(tmp_path, monkeypatch):
    """No. 1 is a clique of 6, 2 a star of 12, 3 a chain of 8 and 4 a star of 20. Only No. 3 has no card."""
    monkeypatch.setattr(findings, "DRAWN", 2)
    shapes = [nx.complete_graph(6), nx.star_graph(11), nx.path_graph(8), nx.star_graph(19)]
    names = {"d1": HOSTILE[0], "d2": HOSTILE[2]}
    shapes = [
        nx.relabel_nodes(shape, {at: names.get(f"{letter}{at}", f"{letter}{at}") for at in shape})
        for letter, shape in zip("abcd", shapes, strict=True)
    ]
    graph = stored(tmp_path / "graph", *zip(*nx.union_all(shapes).edges, strict=True))
    rows = [{"members": list(shape), "rank": at, "observed": 9.0} for at, shape in enumerate(shapes, 1)]
    ids = written(tmp_path / "out", graph, rows, "pagerank")
    year = {"attribute": "year", "members": 5, "known": 6}
    traits = [
        year | {"cluster_id": ids[0], "value": "2009", "bits": 15.0},
        year | {"cluster_id": ids[2], "value": HOSTILE[2], "bits": 40.0},
        {"cluster_id": ids[3], "attribute": HOSTILE[0], "members": 1, "known": 20, "bits": -2.0},
    ]
    with_traits(tmp_path / "out", traits, [(ids[3], HOSTILE[0], HOSTILE[0])])
    report(tmp_path / "out")
    return (tmp_path / "out/report.html").as_uri()


def test_the_filter_the_order_and_the_search(browser, page):
    def one(selector):
        return browser.find_element("css selector", selector)

    def visible(selector, value="innerText"):
        script = "return [...document.querySelectorAll(arguments[0])].filter((each) => each.offsetParent)"
        return browser.execute_script(f"{script}.map((each) => each.{value})", selector)

    def choose(name, words):
        Select(one(f"[name={name}]")).select_by_visible_text(words)

    def ranks():
        """The list beside the cards, with which the table and the cards must agree."""
        listed = [int(text.removeprefix("No. ")) for text in visible("#matches b")]
        assert visible("tr[id]", "id") == [f"r{rank}" for rank in listed]
        assert visible("article", "id") == [f"f{rank}" for rank in listed if rank != 3]
        return listed

    browser.get(page)
    choose("shape", "star (2)")
    assert ranks() == [2, 4] and one("#matches p").text == "2 of the 4 findings in this report"
    one("[name=least]").send_keys("13", Keys.ENTER)
    assert ranks() == [4]
    one("#clear").click()
    assert visible("article", "id") == ["f1", "f2", "f4"] and not visible("#matches b")

    for order, wanted in (("size, largest first", [4, 2, 3, 1]), ("shape", [3, 2, 4, 1])):
        choose("order", order)
        assert ranks() == wanted
    choose("order", "trait, most striking first")
    assert ranks() == [3, 1, 4, 2]
    one("[name=most]").send_keys("12")
    choose("attribute", "year (2)")
    assert ranks() == [3, 1]
    Select(one("[name=value]")).select_by_value(f"={HOSTILE[2]}")
    assert ranks() == [3]
    one("#matches button").click()
    assert HOSTILE[2] in one("dialog li").text and len(visible("dialog tbody tr")) == 8
    assert one("dialog .claim").text == "A chain: its edges run in one line from c0 to c7."
    one("dialog button").click()

    one(".start a").click()  # the filter hides that card
    assert one("#f4").is_displayed()
    one("#f4 [data-leads]").click()
    leads = visible("dialog tbody td:first-child")
    assert len(leads) == 19 and HOSTILE[2] in leads and HOSTILE[0] not in leads
    one("dialog button").click()

    one("#search").send_keys("B1")
    assert visible("#hits b") == ["b1", "b10", "b11"] and "No. 2" in one("#hits small").text
    one("#search").send_keys("x")
    assert one("#hits").text == "“B1x” is in no finding."
    one("#search").send_keys(Keys.BACKSPACE * 3, "<script")
    one("#hits button").click()
    assert visible(".marked td")[:2] == [HOSTILE[0], f"flagged as {HOSTILE[0]}"]
    assert not browser.find_elements("css selector", "img") and browser.get_log("browser") == []
