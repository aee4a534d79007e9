// The filter and the order of the findings. They apply to the list beside the cards, the cards and the tables.
const filter = document.getElementById("filter");
if (filter) {
  const { shape, least, most, attribute, value, order } = filter.elements;
  const chosenTraits = (finding) =>
    finding.traits.filter((trait) => !attribute?.value || (trait.key === attribute.value && (!value.value || trait.valueKey === value.value)));
  const matches = (finding) =>
    (!shape.value || finding.shapes.includes(shape.value)) &&
    finding.size >= Number(least.value || 0) &&
    finding.size <= Number(most.value || Infinity) &&
    (!attribute?.value || chosenTraits(finding).length > 0);

  const bestBits = (finding) => Math.max(-Number.MAX_SAFE_INTEGER, ...chosenTraits(finding).map((trait) => trait.bits));
  const shapeName = (finding) => `${finding.shapes.length > 1 ? 0 : 1} ${finding.shapes.at(-1)}`;
  const orders = {
    "": () => 0,
    largest: (a, b) => b.size - a.size,
    smallest: (a, b) => a.size - b.size,
    shape: (a, b) => shapeName(a).localeCompare(shapeName(b)),
    trait: (a, b) => bestBits(b) - bestBits(a),
  };

  // Each choice says how many findings it leaves. `choices` gives a finding's [key, words] pairs.
  const offer = (select, choices) => {
    const counts = new Map();
    for (const finding of findings.values()) {
      for (const [key, words] of new Map(choices(finding))) counts.set(key, [words, (counts.get(key)?.[1] ?? 0) + 1]);
    }
    const sorted = [...counts].sort(([, a], [, b]) => b[1] - a[1]);
    select.replaceChildren(select.options[0], ...sorted.map(([key, [words, count]]) => new Option(`${words} (${count})`, key)));
    select.value = "";
  };
  const offerValues = () => {
    const valued = (trait) => trait.key === attribute.value && trait.value !== null;
    offer(value, (finding) => finding.traits.filter(valued).map((trait) => [trait.valueKey, trait.value]));
    value.parentElement.hidden = value.options.length === 1;
  };

  const entry = (finding) => {
    const about = [finding.shapes.at(-1), chosenTraits(finding)[0]?.sentence].filter(Boolean).join(" · ");
    const button = make("button", make("b", `No. ${finding.rank}`), ` ${finding.sizes} members, ${finding.bits} bits`, make("small", about));
    button.addEventListener("click", () => openFinding(finding.rank));
    return button;
  };

  // Filtered cards stand in one list, whatever their sections.
  const sectionOf = new Map([...document.querySelectorAll("article")].map((card) => [card, card.parentElement]));
  const apply = () => {
    const active = [...filter.querySelectorAll("select, input")].some((field) => field.value);
    const all = [...findings.values()];
    if (active) all.sort((a, b) => orders[order.value](a, b) || a.rank - b.rank);
    const shown = new Set(all.filter(matches));
    for (const finding of all) {
      const [card, row] = [`f${finding.rank}`, `r${finding.rank}`].map((id) => document.getElementById(id));
      row.hidden = !shown.has(finding);
      row.parentElement.append(row);
      if (!card) continue;
      card.hidden = row.hidden;
      (active ? document.getElementById("sorted") : sectionOf.get(card)).append(card);
    }
    for (const heading of document.querySelectorAll(".sortable th")) heading.ariaSort = null;
    document.body.classList.toggle("filtered", active);
    const count = `${shown.size.toLocaleString("en")} of the ${all.length.toLocaleString("en")} findings in this report`;
    document.getElementById("matches").replaceChildren(...(active ? [make("p", count), ...[...shown].map(entry)] : []));
  };

  offer(shape, (finding) => finding.shapes.map((words) => [words, words]));
  if (attribute) {
    offer(attribute, (finding) => finding.traits.map((trait) => [trait.key, trait.attribute]));
    offerValues();
  }
  filter.addEventListener("change", (event) => {
    if (event.target === attribute) offerValues();
    if (event.target.tagName === "SELECT") apply();
  });
  for (const field of [least, most]) field.addEventListener("input", apply);
  filter.addEventListener("submit", (event) => event.preventDefault());
  const clear = () => {
    filter.reset();
    if (attribute) offerValues();
    apply();
  };
  document.getElementById("clear").addEventListener("click", clear);
  // A link to a card that the filter hides would lead nowhere.
  for (const link of document.querySelectorAll('a[href^="#f"]')) {
    link.addEventListener("click", () => document.getElementById(link.hash.slice(1)).hidden && clear());
  }
}
