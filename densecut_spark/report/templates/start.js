// The address says which card is open, so a card can be linked to, and Back closes it.
const dialog = byId("opened");

function openAddressed() {
  const [, key, place] = location.hash.match(/^#([bc][0-9a-f]{16})(?:\/(\d+))?$/) ?? [];
  if (!key) return dialog.close();
  const missing = () =>
    html(
      "p",
      { class: "card" },
      "This page does not hold that cluster: it had no room for it, or its result is gone. ",
      wayOut(key.slice(1)),
    );
  dialog.lastElementChild.replaceChildren(
    cards.has(key) ? cardElement(cards.get(key), true, Number(place)) : missing(),
  );
  if (!dialog.open) dialog.showModal();
  dialog.scrollTop = 0;
}

// A click on a heading sorts its table by that column, and another click turns it round.
function sortOnClick(heading) {
  heading.addEventListener("click", () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const valueOf = (row) => {
      const { dataset, textContent } = row.cells[heading.cellIndex];
      return textContent === "–" ? undefined : "value" in dataset ? Number(dataset.value) : textContent;
    };
    const body = heading.closest("table").tBodies[0];
    body.append(...[...body.rows].sort((a, b) => compareValues(valueOf(a), valueOf(b), sign)));
  });
}

document.querySelectorAll(".sortable th").forEach(sortOnClick);
loadCards().then(() => {
  byId("single")?.append(cardElement([...cards.values()][0], true));
  if (filter) {
    startFilter();
    startSearch();
  }
  addEventListener("hashchange", openAddressed);
  dialog.addEventListener("click", (event) => event.target === dialog && dialog.close());
  dialog.addEventListener(
    "close",
    () => !dialog.open && /^#[bc]/.test(location.hash) && history.replaceState(null, "", "#"),
  );
  openAddressed();
  document.body.classList.add("ready");
});
