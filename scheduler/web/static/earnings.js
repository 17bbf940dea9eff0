"use strict";

// What the park has earned by market, a month's statement, and its days one by one.
const EarningsView = (() => {
  const { byId, el, fill, muted } = Dom;
  const { number } = Show;
  const MONTHS_OFFERED = 36;
  const COLUMNS = [
    ["Profit, EUR", (row) => number(row.profit_eur)],
    ["Without battery*, EUR", (row) => number(row.estimated_profit_without_battery_eur), "estimated_battery_uplift_eur"],
    ["Battery adds*, EUR", (row) => number(row.estimated_battery_uplift_eur, 0, "", true), "estimated_battery_uplift_eur"],
    ["Imbalance cost, EUR", (row) => number(row.imbalance_cost_eur)],
    ["Exported, MWh", (row) => number(row.exported_mwh)],
    ["Curtailed, MWh", (row) => number(row.curtailed_mwh)],
    ["Cycles", (row) => number(row.cycles, 1), "cycles"],
    ["Capture rate", (row) => number(row.capture_rate, 2)],
    ["Quarters without a meter reading", (row) => number(row.unmetered_quarters), "unmetered_quarters"],
  ];

  function earned({ lines, periods: { today, yesterday, month } }) {
    const columns = [["Today so far", today], ["Yesterday", yesterday], [`${Show.month(month.first).split(" ")[0]} to yesterday`, month]];
    const state = (period) => (!period.days ? "no position" : period.is_settled ? "settled" : "provisional");
    const amount = (period, name) => (period.days ? `${period.estimated.includes(name) ? "≈ " : ""}${number(period.eur[name])}` : "–");
    const row = (label, name, className) => ({ key: name, className, cells: [label, ...columns.map(([, period]) => amount(period, name))] });
    const header = ["Market or cost", ...columns.map(([name, period]) => [el("strong", {}, name), state(period)])];
    const lacks = columns.flatMap(([name, period]) => period.lacking.map(({ text, quarters }) => `${name}: ${text} (${Show.count(quarters, "quarter")}).`));
    return [
      columns.some(([, period]) => period.is_on_paper) && el("p", { className: "notice" }, "Trades are filled on paper, so this is what the park would have earned."),
      Dom.table("Earnings by market", header, [...lines.map(({ label, name }) => row(label, name)), row("Profit", "profit", "sum")]),
      muted("A day is provisional until it is settled in the night, and again while late values wait. Costs are negative."),
      lacks.length > 0 && Dom.fold("lacks", "≈ marks an estimate. What is lacking?", el("ul", {}, lacks.map((text) => el("li", {}, text)))),
    ];
  }

  function byDay({ month, days, months }) {
    if (!months.length) return muted(`No day is settled up to ${Show.month(month)}. A day is settled during the night after it.`);
    const columns = COLUMNS.filter(([, , needs]) => !needs || months.some((row) => row[needs]));
    const table = (heading, rows, label) =>
      Dom.table(`By ${heading.toLowerCase()}`, [heading, ...columns.map(([name]) => name)], rows.toReversed().map((row) => [label(row), ...columns.map(([, cell]) => cell(row))]));
    const estimate = columns.some(([name]) => name.includes("*")) ? "* An estimate: the same sales and deliveries, less the battery's part. " : "";
    return [
      days.length ? table("Day", days, (row) => el("a", { href: `#${row.day}` }, Show.shortDay(row.day))) : muted("None of its days is settled."),
      el("h3", {}, "The months up to it"),
      table("Month", months, (row) => `${Show.month(row.month)} (${Show.count(row.days, "day")})`),
      muted(`${estimate}Imbalance cost is what imbalance lost against the day-ahead price. Capture rate is the income per exported MWh over the mean day-ahead price.`),
    ];
  }

  function monthsUpTo(day) {
    const [year, month] = day.split("-").map(Number);
    return Array.from({ length: MONTHS_OFFERED }, (_, back) => new Date(Date.UTC(year, month - 1 - back)).toISOString().slice(0, 7));
  }

  async function showByDay() {
    const month = byId("month").value;
    if (!byId("by-day").open || !month) return;
    const content = await Server.get(`kpis?month=${month}`).then(byDay, (error) => muted(error.message));
    if (month === byId("month").value) fill("kpis", content);
  }

  async function download() {
    const first = `${byId("month").value}-01`;
    const last = Show.addDays(`${Show.addDays(first, 31).slice(0, 7)}-01`, -1);
    if (byId("statement").ariaDisabled) return;
    byId("statement").ariaDisabled = "true";
    fill("statement-state", "Making the statement…");
    try {
      const href = URL.createObjectURL(await Server.file(`statement?from=${first}&to=${last}`));
      const link = el("a", { href, download: `statement-${first}-${last}.xlsx` });
      link.click();
      setTimeout(() => URL.revokeObjectURL(href), 60e3);
      fill("statement-state", `${link.download} is downloaded.`);
    } catch (error) {
      fill("statement-state", error.message);
    }
    byId("statement").ariaDisabled = null;
  }

  async function refresh(shift) {
    const months = monthsUpTo(Show.addDays(Show.dayOf(shift.time), -1));
    fill("month", months.map((value) => el("option", { key: value, value }, Show.month(value))));
    fill("earned", earned(await Server.get("earnings")));
    await showByDay();
  }

  byId("statement").onclick = download;
  byId("month").onchange = byId("by-day").ontoggle = showByDay;
  return { refresh };
})();
