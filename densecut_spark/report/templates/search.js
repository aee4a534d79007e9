// The search box. It knows the members of every cluster that the page can open.
const HITS_AT_ONCE = 30;
const SHARED_VALUE = /^.+?: (.+?)( at \d{4}-[-\d :.]+)?$/; // As report/shared.py names one.

// The page spells out what is not printable, such as a no-break space. A reader pastes it as it is.
const unescaped = (text) =>
  text.replace(/\\(x[\da-f]{2}|u[\da-f]{4})/g, (_, code) => String.fromCharCode(parseInt(code.slice(1), 16)));

function startSearch() {
  const [box, hits] = [byId("search"), byId("hits")];
  const { noun, count } = filter.dataset;
  const searched = [...cards.values()].filter((card) => isListed(card) && card.all_members).length;
  const whole = searched === Number(count);
  const covered = whole
    ? searched === 1
      ? `the one ${noun}`
      : `all ${counted(searched, noun)}`
    : `${number(searched)} of the ${counted(Number(count), noun)}`;
  byId("covered").append(`Searches the members of ${covered}.`);
  byId("left-out").hidden = whole;

  const ordered = [...cards.values()].sort(
    (a, b) => !isListed(a) - !isListed(b) || compareValues(a.rank, b.rank, 1),
  );
  const hit = ({ card, place }) => {
    const about = [
      card.name,
      card.kinds[place] && [...card.titles, "Both sides"][card.kinds[place] - 1],
      card.standings?.[place],
      card.joined?.[place] && "joined",
    ];
    return html(
      "a",
      { href: `#${card.key}/${place}` },
      html("b", {}, clipped(vertexOf(card.vertices[place], card).full, 200)),
      html("small", {}, about.filter(Boolean).join(" · ")),
    );
  };
  let texts;
  box.addEventListener("input", () => {
    const wanted = box.value.trim().toLowerCase();
    document.body.classList.toggle("searching", wanted !== "");
    if (!wanted) return hits.replaceChildren();
    // A vertex's texts lie between line breaks, which none of them holds.
    texts ??= ids.map((id, at) => {
      const own = `\n${id}\n${bare(id)}\n${id.match(SHARED_VALUE)?.[1] ?? ""}\n${names[at]}\n`;
      return (own.includes("\\") ? own + unescaped(own) : own).toLowerCase();
    });
    const [exact, partial] = [[], []];
    const lists = texts.map(
      (text) => text.includes(wanted) && (text.includes(`\n${wanted}\n`) ? exact : partial),
    );
    for (const card of ordered)
      card.vertices.forEach((vertex, place) => lists[vertex] && lists[vertex].push({ card, place }));
    const absent = whole
      ? `is in no ${noun}.`
      : `is in none of the ${counted(searched, noun)} that are searched here.`;
    hits.replaceChildren(
      html(
        "div",
        {},
        !exact.some(({ card }) => isListed(card)) && html("p", {}, `“${box.value.trim()}” ${absent}`),
        paged(exact, HITS_AT_ONCE, hit),
        partial.length > 0 && html("p", {}, "Partial matches:"),
        paged(partial, HITS_AT_ONCE, hit),
      ),
    );
  });
  box.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault(); // or the key would go on to press the button of the card that opens
    hits.querySelector("a")?.focus();
    hits.querySelector("a:first-child")?.click(); // It is first only if it is an exact match, in a finding.
  });
  box.dispatchEvent(new Event("input")); // for what was typed while the page loaded
}
