// What the page knows of its clusters (report/cards.py, report/packing.py), and the common helpers.
// Whatever comes from the data is set as text, and never as markup.
const [FIRST_KIND, SECOND_KIND] = [1, 2];
const COLOURS = {
  muted: "#5b6676",
  teal: "#0f766e",
  red: "#c2344d",
  kinds: ["#2563b8", "#2563b8", "#d9700f", "#7c4dbe"],
};
const cards = new Map(); // by key, the most wanted first
let ids, names; // of the vertices, by their numbers

// The link "#" + key opens a card: "c" and a cluster_id, or for a cluster of the earlier run "b".
const keyOf = (id, before) => (before ? "b" : "c") + id;

async function loadCards() {
  const text = atob(byId("data").textContent);
  const bytes = new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
  const data = await new Response(
    new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")),
  ).json();
  ({ ids, names } = data);
  for (const card of data.cards) {
    card.key = keyOf(card.id, card.before);
    card.vertices = sums(card.vertices ?? []);
    card.mean_weight = card.inner_edges ? card.inner_weight / card.inner_edges : undefined;
    cards.set(card.key, card);
  }
}

// A card's members, with the edges that the page has among them. A member's `links` are its neighbours.
function graphOf(card, marked) {
  const strengths = (card.strengths ?? []).values();
  const members = card.vertices.map((number, place) => {
    const kind = card.kinds[place];
    const standing = card.standings?.[place] ?? "";
    const first = strengths.next().value;
    return {
      ...vertexOf(number, card),
      kind,
      standing,
      place,
      flagged: standing !== "" && standing !== "lead",
      joined: card.joined?.[place] === 1,
      marked: place === marked,
      strengths: [first, kind === FIRST_KIND + SECOND_KIND ? strengths.next().value : first],
      links: new Set(),
      weight: 0,
    };
  });
  const edges = sums(card.edges ?? []).map((cell, at) => {
    const [src, dst] = [members[Math.floor(cell / members.length)], members[cell % members.length]];
    const weight = card.weights?.[at] ?? 1;
    for (const [end, other] of [
      [src, dst],
      [dst, src],
    ]) {
      end.links.add(other);
      end.weight += Math.abs(weight);
    }
    return { src, dst, weight };
  });
  const uneven = new Set(edges.map((edge) => Math.abs(edge.weight))).size > 1;
  return { members, edges, uneven, signed: edges.some((edge) => edge.weight < 0) };
}

// In a two-mode graph, 17 is known as src:17 or dst:17. The card says which kind it is.
const bare = (id) => id.replace(/^(src|dst):/, "");
function vertexOf(number, card) {
  const [id, name] = [ids[number], names[number]];
  return { id, label: name || (card.two_mode ? bare(id) : id), full: name ? `${name} (${id})` : id };
}

function sums(steps) {
  let sum = 0;
  return steps.map((step) => (sum += step));
}

function groupBy(items, keyOfItem) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOfItem(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

const total = (items, valueOf) => items.reduce((sum, item) => sum + valueOf(item), 0);
const highest = (items, valueOf) => items.reduce((most, item) => Math.max(most, valueOf(item)), -Infinity);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const [WHOLE, SMALL] = [{ maximumFractionDigits: 0 }, { maximumSignificantDigits: 3 }].map(
  (style) => new Intl.NumberFormat("en", style),
);
const number = (value) =>
  value === undefined ? "–" : (Math.abs(value) >= 100 ? WHOLE : SMALL).format(value);
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const clipped = (name, letters) =>
  [...name].length > letters ? [...name].slice(0, letters - 1).join("") + "…" : name;
const sentences = (...parts) => parts.filter(Boolean).join(" ");

// An element. Attributes and children that are undefined, null or false are left out.
const maker =
  (namespace) =>
  (tag, attributes = {}, ...children) => {
    const made = document.createElementNS(`http://www.w3.org/${namespace}`, tag);
    const isGiven = (value) => (value ?? false) !== false;
    for (const [name, value] of Object.entries(attributes))
      if (isGiven(value)) made.setAttribute(name, value);
    for (const child of children.flat(Infinity)) if (isGiven(child)) made.append(child);
    return made;
  };
const [html, svg] = [maker("1999/xhtml"), maker("2000/svg")];
const byId = (id) => document.getElementById(id);
const tip = (words) => svg("title", {}, words);
const label = (x, y, words, attributes) =>
  svg("text", { x, y, dy: "0.35em", "text-anchor": "middle", ...attributes }, words);
const note = (...words) => html("p", { class: "note" }, words);

// The first items, and a button that adds as many again. `holder` makes the element around the button.
function paged(items, step, show, holder = (button) => html("p", {}, button)) {
  const shown = items.slice(0, step).map(show);
  if (items.length <= step) return shown;
  const button = html("button", { class: "link more" }, `Show more (${number(items.length - step)} left)`);
  const held = holder(button);
  button.addEventListener("click", () => held.replaceWith(...paged(items.slice(step), step, show, holder)));
  return [...shown, held];
}
const wideRow = (button) => html("tr", {}, html("td", { colspan: 20 }, button));
