// What the page knows of its findings, and the list of a finding's members. Whatever comes from the data is set as text.
const held = document.getElementById("index");
const index = held && JSON.parse(held.textContent); // for each finding that can be searched, by rank, its members
const facts = held ? JSON.parse(held.dataset.facts) : [];
const sides = held && JSON.parse(held.dataset.sides); // for each finding, by rank, the words for its two sides
const findings = new Map(facts.map((finding) => [finding.rank, finding]));
for (const finding of facts) {
  // The value of a flag is null. Keys are never empty, as the empty choice means "any".
  finding.traits = finding.traits.map(([attribute, value, bits, sentence]) => ({ attribute, value, bits, sentence, key: `=${attribute}`, valueKey: `=${value}` }));
}

const make = (tag, ...children) => {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
};
const label = ([id, name]) => (name ? `${name} (${id})` : id);
const sideOf = (rank, member) => sides[rank][["L", "R"].indexOf(member[2])];
const isLead = (member) => member[4] === 1;
const standingOf = (member) => (isLead(member) ? "lead" : (member[4] ?? ""));

const dialog = document.getElementById("members");
const showMembers = (rank, { marked, onlyLeads } = {}) => {
  const finding = findings.get(Number(rank));
  const members = (index[rank] ?? []).filter((member) => !onlyLeads || isLead(member));
  const rows = members.map((member) => {
    const cells = [label(member), standingOf(member), sideOf(rank, member) ?? "", `${member[3]}%`];
    const row = make("tr", ...cells.map((cell) => make("td", cell)));
    row.classList.toggle("marked", member === marked);
    row.classList.toggle("flagged", member.length > 4 && !isLead(member));
    return row;
  });
  const count = onlyLeads ? new Set(members.map(([id]) => id)).size : finding.size;
  dialog.querySelector("h3").textContent = `No. ${rank}: ${count.toLocaleString("en")} ${onlyLeads ? "lead" : "member"}${count === 1 ? "" : "s"}, strongest first`;
  dialog.querySelector(".claim").textContent = finding.links;
  dialog.querySelector(".side").textContent = members[0]?.[2] ? "Side" : "";
  dialog.querySelector("ul").replaceChildren(...finding.traits.map((trait) => make("li", trait.sentence)));
  dialog.querySelector("tbody").replaceChildren(...rows);
  dialog.querySelector(".scroll").hidden = !(rank in index);
  dialog.querySelector(".note").hidden = rank in index;
  dialog.showModal();
  (dialog.querySelector(".marked") ?? rows[0])?.scrollIntoView({ block: "center" });
};
const openFinding = (rank) => (document.getElementById(`f${rank}`) ? document.getElementById(`f${rank}`).scrollIntoView() : showMembers(rank));

for (const button of document.querySelectorAll("[data-members]")) {
  button.addEventListener("click", () => showMembers(button.dataset.members, { onlyLeads: "leads" in button.dataset }));
}
dialog?.addEventListener("click", (event) => event.target === dialog && dialog.close());
