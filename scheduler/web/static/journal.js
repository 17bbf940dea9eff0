"use strict";

// A day of the journal, the newest entry first.
const JournalView = (() => {
  const { byId, el, fill, muted } = Dom;
  const AT_FIRST = 100;
  const MOST = 5000;
  const folds = Dom.lazyFolds((id) => `journal/${id}`, show);
  let found, today;
  let limit = AT_FIRST;

  function lines(entry) {
    const row = (line) => [
      [Show.period(line.start, line.end), el("small", { title: line.order_id }, line.order_id.slice(0, 8))],
      [`${Show.market(line.product)}: ${Show.terms(line)}`, el("small", {}, line.why)],
    ];
    return [Dom.table(`Lines of ${entry.id}`, ["Delivery and order", "Terms and reason"], entry.lines.map(row), true), entry.limits && muted(`Limits: ${entry.limits}`)];
  }

  function item(entry) {
    const who = el("span", {}, el("strong", {}, Show.clock(entry.time)), ` ${entry.actor}`);
    return el(
      "li",
      { key: entry.id },
      el("div", { className: "line" }, who, Dom.badge(Show.words(entry.kind))),
      el("p", {}, Show.sentence(entry.what)),
      muted(entry.why),
      entry.line_count > 0 && folds.fold(entry.id, Show.count(entry.line_count, "line"), lines),
    );
  }

  function show() {
    const older = found.total - found.entries.length;
    const more = Dom.button("Show older entries", () => load((limit = Math.min(limit * 3, MOST))));
    fill(
      "entries",
      found.total ? el("ol", { className: "list" }, found.entries.map(item)) : muted("The journal has no such entry on that day."),
      older > 0 && (limit < MOST ? more : muted(`medvind journal shows the other ${older}.`)),
    );
  }

  function query() {
    const kind = byId("journal-kind").value;
    return `journal?day=${byId("journal-day").value || today}&${kind === "people" ? "by" : "kind"}=${kind}&limit=${limit}`;
  }

  async function load() {
    const asked = query();
    const fresh = await Server.get(asked);
    if (asked !== query()) return;
    found = fresh;
    show();
  }

  // Left alone, it moves on with the day.
  function refresh(shift) {
    const day = byId("journal-day");
    if ((!today || day.value === today) && day.value !== Show.dayOf(shift.time)) day.value = Show.dayOf(shift.time);
    today = Show.dayOf(shift.time);
    return day.checkValidity() && load();
  }

  byId("journal-day").onchange = byId("journal-kind").onchange = () => {
    limit = AT_FIRST;
    Page.refresh();
  };
  return { refresh };
})();
