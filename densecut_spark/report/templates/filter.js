// The findings as a list, as cards and as a table. One filter and one order apply to all three.
const [LISTED_AT_ONCE, CARDS_AT_ONCE, ROWS_AT_ONCE] = [24, 8, 200];

// What can be sorted by: its heading, its value, and the sign of the order that is tried first.
const COLUMNS = {
  rank: ["Rank", (card) => card.rank, 1],
  evidence: ["Evidence", (card) => card.evidence, -1],
  size: ["Members", (card) => card.size, -1],
  inner_edges: ["Inner edges", (card) => card.inner_edges, -1],
  inner_weight: ["Total weight", (card) => (card.weighted ? card.inner_weight : undefined), -1],
  mean_weight: ["Mean weight", (card) => (card.weighted ? card.mean_weight : undefined), -1],
  form: ["Shape", (card) => card.form, 1],
  trait: [
    "Trait",
    (card) => (chosenTraits(card).length ? highest(chosenTraits(card), (trait) => trait.bits) : undefined),
    -1,
  ],
  leads: ["Leads", (card) => card.leads, -1],
  observed: ["Seen", (card) => card.observed, -1],
  expected: ["By chance", (card) => card.expected, -1],
  agreement: ["Agreement", (card) => card.agreement, -1],
  score: ["Score", (card) => card.score, 1],
};
const filter = byId("filter");
const field = (name) => filter.elements[name];
const isListed = (card) => card.rank && !card.before; // Others are listed only by their kind of change.

// Keys are never empty, as the empty choice means "any".
const CHOICES = {
  shape: (card) => [card.shape, card.form],
  change: (card) => [card.change],
  attribute: (card) => card.traits.map((trait) => trait.attribute),
  value: (card) =>
    card.traits
      .filter((trait) => `=${trait.attribute}` === field("attribute").value)
      .map((trait) => trait.value),
};
const allows = (name, words) => !field(name).value || field(name).value === `=${words}`;
const chosenTraits = (card) =>
  card.traits.filter((trait) => allows("attribute", trait.attribute) && allows("value", trait.value));
const matches = (card) =>
  (isListed(card) || field("change").value) &&
  Object.keys(CHOICES).every(
    (name) => !field(name).value || CHOICES[name](card).some((words) => allows(name, words)),
  ) &&
  card.size >= Number(field("least").value) &&
  card.size <= Number(field("most").value || Infinity);

// Blanks come last, whichever way the others are sorted.
function compareValues(a, b, sign) {
  if (a === undefined || b === undefined) return (a === undefined) - (b === undefined);
  return sign * (typeof a === "string" ? a.localeCompare(b, undefined, { numeric: true }) : a - b);
}

// Each choice says how many clusters it leaves. A field that has none is hidden.
function offer(name) {
  const offered = [...cards.values()].filter((card) => name === "change" || isListed(card));
  const every = offered
    .flatMap((card) => [...new Set(CHOICES[name](card))])
    .filter((words) => (words ?? null) !== null);
  const counts = [...groupBy(every, (words) => words)].sort(([, a], [, b]) => b.length - a.length);
  field(name).replaceChildren(
    field(name).options[0],
    ...counts.map(([words, own]) => new Option(`${words} (${number(own.length)})`, `=${words}`)),
  );
  field(name).value = "";
  field(name).parentElement.hidden = !counts.length;
}

function startFilter() {
  const noun = filter.dataset.noun;
  const sections = [...document.querySelectorAll("#sections > *")];
  const all = [...cards.values()].sort(
    (a, b) => (a.before ?? 0) - (b.before ?? 0) || compareValues(a.rank, b.rank, 1),
  );
  const columns = Object.entries(COLUMNS).filter(([, [, valueOf]]) =>
    all.some((card) => valueOf(card) !== undefined),
  );
  let turned = 1;

  const show = () => {
    const order = field("order").value;
    const [, valueOf, sign] = COLUMNS[order || "rank"];
    const active = [...filter.querySelectorAll("select, input")].some((each) => each.value) || turned < 0;
    const shown = all
      .filter(matches)
      .sort(
        (a, b) => (a.before ?? 0) - (b.before ?? 0) || compareValues(valueOf(a), valueOf(b), sign * turned),
      );
    // Unfiltered, each shape has a section, which begins with its first findings and their children.
    const outlined = shown.toSorted((a, b) => compareValues(a.outline, b.outline, 1));
    const groups =
      active || !sections.length
        ? [[null, shown]]
        : sections.map((head) => [head, outlined.filter((card) => card.shape === head.dataset.shape)]);
    const measure = ["", "form", "trait"].includes(order) ? filter.dataset.measure : order;
    const count = active
      ? `${counted(shown.length, noun)} ${shown.length === 1 ? "matches" : "match"}`
      : counted(shown.length, noun);
    document.body.classList.toggle("filtered", active);
    byId("ranking").replaceChildren(
      html(
        "div",
        {},
        active && html("p", { id: "count" }, count),
        html(
          "p",
          { class: "columns" },
          ["No.", "Members", COLUMNS[measure][0]].map((words) => html("span", {}, words)),
        ),
        groups.map(([head, own]) => [
          head && html("p", {}, html("b", {}, head.dataset.count)),
          ranking(own, COLUMNS[measure][1], active),
        ]),
      ),
    );
    byId("cards").replaceChildren(
      html(
        "div",
        {},
        groups.map(([head, own]) => [head?.cloneNode(true), paged(own, CARDS_AT_ONCE, cardInList)]),
        !shown.length && note("Nothing matches the filter."),
      ),
    );
    byId("table")?.replaceChildren(
      html("h2", {}, active ? count : `The ${count} in a table`),
      table(shown, columns, order || "rank", sign * turned, sortBy),
    );
  };
  const sortBy = (name) => {
    turned = name === (field("order").value || "rank") ? -turned : 1;
    field("order").value = name === "rank" ? "" : name;
    const before = byId("table").getBoundingClientRect().top;
    show();
    scrollBy(0, byId("table").getBoundingClientRect().top - before); // The cards above it have changed.
    byId("table").querySelector("[aria-sort] button").focus({ preventScroll: true });
  };
  const changed = (event) => {
    if (event.type === "reset" || event.target.name === "attribute") offer("value");
    if (event.type === "reset" || event.target.name === "order") turned = 1;
    show();
    if (byId("findings").getBoundingClientRect().top < 0) byId("findings").scrollIntoView();
  };

  Object.keys(CHOICES).forEach(offer);
  field("order").append(
    ...columns
      .filter(([name]) => !["rank", filter.dataset.measure].includes(name))
      .map(([name, [title]]) => new Option(title.toLowerCase(), name)),
  );
  for (const select of filter.querySelectorAll("select")) select.addEventListener("change", changed);
  for (const input of filter.querySelectorAll("input")) input.addEventListener("input", changed);
  // The fields are cleared only after the event.
  filter.addEventListener("reset", (event) => setTimeout(changed, 0, event));
  filter.addEventListener("submit", (event) => event.preventDefault());
  show();
}

function ranking(own, valueOf, active) {
  const most = highest(own, (card) => valueOf(card) ?? 0);
  return paged(own, active ? ROWS_AT_ONCE : LISTED_AT_ONCE, (card) =>
    html(
      "a",
      { href: `#${card.key}` },
      html("span", {}, isListed(card) ? card.rank : "–"),
      html(
        "span",
        {},
        !active && card.depth > 0 && "└ ",
        card.sizes,
        " ",
        card.traits.some((trait) => trait.rich) &&
          html("b", { class: "flag", title: "It has more than its share of flagged members" }, "◆ "),
        badge(card),
      ),
      html(
        "span",
        { class: "meter", style: `--share: ${most > 0 ? (100 * (valueOf(card) ?? 0)) / most : 0}%` },
        number(valueOf(card)),
      ),
    ),
  );
}

function table(shown, columns, order, sign, sortBy) {
  const heading = ([name, [title]]) => {
    const button = html("button", {}, title);
    button.addEventListener("click", () => sortBy(name));
    return html("th", { "aria-sort": name === order && (sign > 0 ? "ascending" : "descending") }, button);
  };
  const texts = {
    rank: (card) => [opens(card), " ", badge(card)],
    size: (card) => card.sizes,
    form: (card) => card.form,
    trait: (card) =>
      chosenTraits(card)
        .slice(0, 2)
        .map((trait) => html("div", { class: "words" }, trait.sentence)),
  };
  const row = (card) =>
    html(
      "tr",
      {},
      columns.map(([name, [, valueOf]]) =>
        html("td", {}, texts[name] ? texts[name](card) : number(valueOf(card))),
      ),
      html("td", {}, html("code", {}, card.id)),
      html("td", { class: "remarks" }, card.remarks),
    );
  return html(
    "div",
    { class: "card scroll" },
    html(
      "table",
      { class: "sortable" },
      html("thead", {}, html("tr", {}, columns.map(heading), html("td", {}, "Cluster"), html("td"))),
      html("tbody", {}, paged(shown, ROWS_AT_ONCE, row, wideRow)),
    ),
  );
}
