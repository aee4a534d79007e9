"""A reader of reports in headless Chromium, and the check of what it sees against the tables."""

import re

import numpy as np
import pandas as pd
import pytest
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

import densecut_spark as dc
from densecut_spark.store.inner import Edges, inner_edges

_OPEN_EACH = """
const [links, done] = arguments;
const texts = (root, selector) => [...root.querySelectorAll(selector)].map((each) => each.textContent);
(async () => {
  const seen = [];
  for (const link of links) {
    await new Promise((changed) => {
      addEventListener("hashchange", changed, { once: true });
      location.replace(link);
    });
    const card = document.querySelector("dialog[open] article");
    for (let more; (more = card.querySelector(".more")); ) more.click();
    seen.push({
      id: texts(card, "h3 code")[0],
      text: card.textContent,
      sides: [...card.querySelectorAll(".members")].map((table) =>
        [...table.tBodies[0].rows].map((row) => [row.title, texts(row, ".meter")[0] ?? null])),
      edges: texts(card, ".edge title"),
      marks: texts(card, ".mark > title"),
      joined: texts(card, ".who-joined .name"),
      left: texts(card, ".who-left .name"),
      drawn: card.querySelectorAll(".edge").length,
    });
  }
  done(seen);
})();
"""


class Reader:
    def __init__(self, browser):
        self.browser = browser

    def load(self, file, width=1240):
        screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        self.browser.get(file.as_uri())
        self.wait("document.querySelector('.ready, iframe')")

    def wait(self, condition):
        WebDriverWait(self.browser, 30, 0.01).until(lambda _: self.value(condition))

    def value(self, expression):
        return self.browser.execute_script(f"return {expression}")

    def one(self, selector):
        return self.browser.find_element("css selector", selector)

    def all(self, selector, value="textContent"):
        return self.value(f"[...document.querySelectorAll('{selector}')].map((each) => each.{value})")

    def click(self, selector):
        self.value(f"document.querySelector('{selector}').click()")

    def choose(self, name, words):
        Select(self.one(f"[name={name}]")).select_by_visible_text(words)

    def opened(self):
        """The heading of the card that is open."""
        self.wait("document.querySelector('dialog[open] h3')")
        return self.all("dialog h3")[0]

    def open_each(self, links):
        """What each of some distinct links shows. A browser ignores too many changes of address in a row."""
        seen, address = [], self.browser.current_url.partition("#")[0]
        for start in range(0, len(links), 150):
            if start:
                self.browser.get("about:blank")
                self.browser.get(address)
                self.wait("document.querySelector('.ready')")
            seen += self.browser.execute_async_script(_OPEN_EACH, links[start : start + 150])
        return seen

    def every_link(self):
        self.value(
            "(() => { for (let more; (more = document.querySelector('nav .more')); ) more.click() })()"
        )
        links = self.all("a", "getAttribute('href')")
        return [link for link in dict.fromkeys(links) if re.fullmatch("#[bc][0-9a-f]{16}", link)]


def check_links(reader, out, earlier=None):
    """Every link opens its own cluster, with the members and edges of the tables. Return what each showed."""
    reader.load(out / "report.html")
    links = reader.every_link()
    seen = dict(zip(links, reader.open_each(links), strict=True))
    for letter, folder in {"c": out, "b": earlier}.items():
        if own := {link[2:]: card for link, card in seen.items() if link[1] == letter}:
            check_cards(own, folder)
    return seen


def check_cards(cards, folder):
    members, result = pd.read_parquet(folder / "members"), dc.open_result(folder)
    members = members[members.cluster_id.isin(cards)]
    ends = members[["cluster_id", "vertex"]].drop_duplicates()
    inner = _edges_of(result).merge(ends.rename(columns={"vertex": "src"}))
    inner = inner.merge(ends.rename(columns={"vertex": "dst"})).groupby("cluster_id")
    for cluster, rows in members.groupby("cluster_id"):
        card = cards.pop(cluster)
        sides = [rows[rows.side == side] for side in "LR"] if rows.side.notna().any() else [rows]
        assert card["id"] == cluster
        assert [sorted(map(tuple, side)) for side in card["sides"]] == [
            sorted((str(row.vertex), f"{round(100 * row.strength)}%") for row in side.itertuples())
            for side in sides
        ]
        edges = {(str(row.src), str(row.dst)): row.weight for row in inner.get_group(cluster).itertuples()}
        assert card["drawn"] > 0 and "This is a part" not in card["text"]
        if card["edges"] and "nearest to the busiest" not in card["text"]:
            _check_edges(card, edges)
    assert not cards


def _edges_of(result):
    """All those of its graph."""
    store = result.graph._store
    src, dst, weights = Edges.joined(inner_edges(store, np.arange(store.vertices)))
    ids = store.ids(np.arange(store.vertices)).to_numpy(zero_copy_only=False)
    return pd.DataFrame({"src": ids[src], "dst": ids[dst], "weight": weights})


def _check_edges(card, edges):
    """Each line or square says what it stands for. The caption counts those that the picture leaves out."""
    count = int(next(iter(re.findall(r"Not drawn: ([\d,]+)", card["text"])), "0").replace(",", ""))
    for told in set(card["edges"]) if not card["marks"] else card["edges"]:  # a grid may have both ways
        src, dst, many, weight = re.fullmatch(
            r"(.+) [→–] (.+): ([\d,]+) edges?(?:, weight (.+))?", told
        ).groups()
        count += int(many.replace(",", ""))
        if not src.endswith(" members") and not dst.endswith(" members"):
            true = edges[src, dst] if "→" in told else edges.get((src, dst)) or edges[dst, src]
            assert float((weight or "1").replace(",", "")) == pytest.approx(true, rel=0.006)
    assert count == len(edges)
