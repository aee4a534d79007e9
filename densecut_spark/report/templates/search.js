// The search box.
if (held) {
  const [box, hits] = ["search", "hits"].map((id) => document.getElementById(id));
  const MOST = 30;

  box.addEventListener("input", () => {
    const wanted = box.value.trim().toLowerCase();
    document.body.classList.toggle("searching", wanted !== "");
    if (!wanted) return hits.replaceChildren();
    const [exact, partial] = [[], []];
    for (const [rank, members] of Object.entries(index)) {
      for (const member of members) {
        // In a two-mode graph, 17 is known as src:17 or dst:17.
        const texts = [member[0], member[0].replace(/^(src|dst):/, ""), member[1]].map((text) => text.toLowerCase());
        if (texts.includes(wanted)) exact.push([rank, member]);
        else if (texts.some((text) => text.includes(wanted))) partial.push([rank, member]);
      }
    }
    const items = (found) =>
      found.slice(0, MOST).map(([rank, member]) => {
        const about = [`No. ${rank}`, sideOf(rank, member), `strength ${member[3]}%`, standingOf(member)].filter(Boolean).join(" · ");
        const button = make("button", make("b", label(member)), make("small", about));
        button.addEventListener("click", () => {
          document.getElementById(`f${rank}`)?.scrollIntoView();
          showMembers(rank, { marked: member });
        });
        return button;
      });
    const more = partial.length > MOST ? `, ${MOST} of ${partial.length.toLocaleString("en")}` : "";
    hits.replaceChildren(
      ...(exact.length ? items(exact) : [make("p", `“${box.value.trim()}” ${held.dataset.absent}`)]),
      ...(partial.length ? [make("p", `Partial matches${more}:`)] : []),
      ...items(partial),
    );
  });
}
