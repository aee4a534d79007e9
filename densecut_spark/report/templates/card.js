// The card of one cluster. In the list it names a few members of each side, and once opened all.
const [FEW_MEMBERS, FEW_TRAITS, MEMBERS_AT_ONCE] = [8, 6, 300];

const opens = (card, words = card.name) => html("a", { href: `#${card.key}` }, words);
const badge = ({ change }) => change && change !== "same" && html("em", { class: `badge ${change}` }, change);
const listed = (items) => items.map((item, at) => [at > 0 && ", ", item]);

// `marked` is the place of a member that was searched for.
function cardElement(card, opened, marked) {
  const graph = graphOf(card, marked);
  const traits = opened ? card.traits : card.traits.slice(0, FEW_TRAITS);
  const picture = card.edges && pictureOf(card, graph);
  const mutual = card.all_edges && card.directed ? graph.edges.length - card.inner_edges : 0;
  const cells = (tag, texts) =>
    html(
      "tr",
      {},
      texts.map((text) => html(tag, {}, text)),
    );
  return html(
    "article",
    { class: "card", "data-key": card.key },
    html(
      "h3",
      {},
      opened ? card.heading : opens(card, card.heading),
      " ",
      badge(card),
      html("code", {}, card.id),
    ),
    card.sentences.map((sentence) => html("p", { class: "claim" }, sentence)),
    card.weighted &&
      card.inner_edges > 0 &&
      html(
        "p",
        { class: "claim" },
        `Among all members: ${counted(card.inner_edges, "edge")} `,
        `of total weight ${number(card.inner_weight)}, or ${number(card.mean_weight)} each.`,
      ),
    mutual > 0 &&
      note(
        `${counted(mutual, "pair")} of members ${mutual === 1 ? "has" : "have"} an edge each way. `,
        "These figures count such a pair as one edge.",
      ),
    relatives(card, opened),
    comingsAndGoings(card, graph, opened),
    traits.length > 0 &&
      html(
        "ul",
        { class: "traits" },
        traits.map((trait) => html("li", { class: trait.value === null && "flagged" }, trait.sentence)),
        traits.length < card.traits.length && html("li", {}, opens(card, "More traits")),
      ),
    card.about_leads && html("p", { class: "leads" }, card.about_leads),
    card.table &&
      html(
        "table",
        { class: "small" },
        card.table.map((texts, at) => cells(at ? "td" : "th", texts)),
      ),
    html(
      "div",
      { class: "halves" },
      picture,
      html("div", {}, card.kinds && memberTables(card, graph, opened), sharesOf(card)),
    ),
    !card.all_members &&
      note(
        `This page has no room for ${card.kinds ? "all " : ""}its members. `,
        !byId("single") && wayOut(card.id),
        " The result's tables have every member.",
      ),
    card.kinds && !card.edges && note("It is not drawn, as its graph store is gone or has changed."),
  );
}

// Below the first few, a card of the list is a stand-in until the reader comes near it.
function cardInList(card, place) {
  if (place < 2) return cardElement(card, false);
  const waiting = html(
    "article",
    { class: "card waiting", "data-key": card.key },
    html("h3", {}, opens(card, card.heading)),
  );
  nearness.observe(waiting);
  return waiting;
}
const drawWaiting = (waiting) => {
  nearness.unobserve(waiting);
  waiting.replaceWith(cardElement(cards.get(waiting.dataset.key), false));
};
const nearness = new IntersectionObserver(
  (seen) => seen.forEach((each) => each.isIntersecting && drawWaiting(each.target)),
  { rootMargin: "400px" },
);
addEventListener("beforeprint", () => document.querySelectorAll(".waiting").forEach(drawWaiting));

const wayOut = (id) => [
  "In Python, ",
  html("code", {}, `dc.open_result(OUT).show("${id}")`),
  " draws it, where OUT is the folder of its result.",
];

function pictureOf(card, graph) {
  const members =
    card.all_edges || !graph.edges.length
      ? graph.members
      : graph.members.filter((member) => member.links.size);
  const { box, parts, caption } = (card.sparse ? nodeLink : grid)(card, { ...graph, members });
  const key = (style, words) => html("span", { class: "key" }, html("i", { class: style }), words);
  const kinds = card.sparse ? [...new Set(members.map((member) => member.kind))].filter(Boolean).sort() : [];
  const part = `${counted(graph.edges.length, "edge")} among ${number(members.length)}`;
  return html(
    "figure",
    {},
    svg("svg", { viewBox: box, role: "img", "aria-label": caption }, parts),
    note(
      kinds.map((kind) => key(`kind${kind}`, [...card.titles, "Both"][kind - 1])),
      [
        ["flagged", "Flagged"],
        ["joined", "Joined"],
        ["marked", "Searched for"],
      ].map(([sign, words]) => members.some((member) => member[sign]) && key(sign, words)),
    ),
    note(sentences(caption, !card.all_edges && `This is a part of it: ${part} of its members.`)),
  );
}

// The members of each kind, the busiest first. A member of a flow may be of both.
function sidesOf(card, members) {
  const sorted = members.toSorted((a, b) => b.weight - a.weight || b.strengths[0] - a.strengths[0]);
  if (!members.some((member) => member.kind)) return [{ kind: 0, title: "Members", members: sorted }];
  return [FIRST_KIND, SECOND_KIND].map((kind) => ({
    kind,
    title: card.titles[kind - 1],
    members: sorted.filter((member) => member.kind & kind),
  }));
}

function memberTables(card, graph, opened) {
  const tables = sidesOf(card, graph.members).map(({ kind, title, members }) => {
    const strengthOf = (member) => member.strengths[kind === SECOND_KIND ? 1 : 0];
    const rated = members.some((member) => strengthOf(member) !== undefined); // Shared values are not.
    const row = (member) =>
      html(
        "tr",
        { class: sentences(member.flagged && "flagged", member.marked && "marked"), title: member.full },
        html(
          "td",
          {},
          html("span", {}, opened && member.full !== member.id ? member.full : member.label),
          [member.joined && "joined", opened && member.standing].map(
            (sign) => sign && [" ", html("em", { class: `badge ${sign === "joined" ? sign : ""}` }, sign)],
          ),
        ),
        card.all_edges && html("td", {}, number(member.weight)),
        rated &&
          html("td", { class: "meter", style: `--share: ${strengthOf(member)}%` }, `${strengthOf(member)}%`),
      );
    const rest = members.slice(FEW_MEMBERS - 1).sort((a, b) => strengthOf(a) - strengthOf(b));
    const rows = opened
      ? paged(
          members.toSorted((a, b) => b.marked - a.marked),
          MEMBERS_AT_ONCE,
          row,
          wideRow,
        )
      : [
          members.slice(0, FEW_MEMBERS - 1).map(row),
          rest.length > 1 && wideRow(opens(card, `… ${number(rest.length - 1)} more`)),
          rest.slice(0, 1).map(row),
        ];
    const headings = [card.all_edges && (card.weighted ? "Weight" : "Edges"), rated && "Strength"];
    return html(
      "table",
      { class: "members" },
      html(
        "thead",
        {},
        html(
          "tr",
          {},
          html("th", { class: `side${kind}` }, `${title}: ${number(members.length)}`),
          headings.map((words) => words && html("th", {}, words)),
        ),
      ),
      html("tbody", {}, rows),
    );
  });
  const what = card.weighted ? "weight that goes" : "edges that go";
  const strength = `Strength is the share of a member's ${what} to ${card.partners}.`;
  const last = opened || !card.strengths ? "" : ", and last the weakest";
  const order =
    (card.edges || card.strengths) && `The ${card.edges ? "busiest" : "strongest"} come first${last}.`;
  return [
    html("div", { class: "sides" }, tables),
    note(
      sentences(order, card.all_edges && "Only edges to other members count.", card.strengths && strength),
      " ",
      !opened && opens(card, `List all ${counted(card.size, "member")}`),
    ),
  ];
}

// Links to the clusters around it, inside it and before it, as far as the page has them.
function relatives(card, opened) {
  const children =
    opened && !card.before ? [...cards.values()].filter((other) => other.within === card.id) : [];
  const groups = {
    "Its parent: ": [cards.get(keyOf(card.within))],
    "Its children: ": children.sort((a, b) => b.size - a.size),
    "Before: ": (card.was ?? []).map((id) => cards.get(keyOf(id, true))),
  };
  return Object.entries(groups).map(([words, others]) => {
    const links = others.filter(Boolean).map((other) => opens(other, `${other.name} (${other.sizes})`));
    return links.length > 0 && html("p", { class: "remarks" }, words, listed(links));
  });
}

function comingsAndGoings(card, graph, opened) {
  if (!card.left)
    return (
      card.was && note("Who joined and who left is not known here, as the earlier members could not be read.")
    );
  const groups = {
    joined: graph.members.filter((member) => member.joined),
    left: sums(card.left).map((each) => vertexOf(each, {})),
  };
  return Object.entries(groups).map(([words, members]) => {
    const name = (member) => html("span", { class: "name" }, clipped(member.full, 60));
    const who = paged(members, opened ? MEMBERS_AT_ONCE : FEW_MEMBERS, name, (button) => button);
    return html(
      "p",
      { class: `leads who-${words}` },
      html("em", { class: `badge ${words}` }, `${number(members.length)} ${words}`),
      " ",
      who,
    );
  });
}

function sharesOf({ shares }) {
  return (
    shares.length > 0 && [
      html(
        "div",
        { class: "shares" },
        shares.map(([style, , percent]) => html("i", { class: style, style: `width: ${percent}%` })),
      ),
      note(
        "Edges of all members: ",
        shares.map(([style, words]) => html("span", { class: "key" }, html("i", { class: style }), words)),
      ),
    ]
  );
}
