"use strict";

// Steps through a backtest's ledger, a day at a time.
Charts.widgets["day_viewer.js"] = (root, { days, clocks, series, sources, uplift }) => {
  const el = Charts.element;
  const picker = el("select", { ariaLabel: "Day" }, ...days.map(({ day }) => el("option", {}, day)));
  const money = el("tbody");
  const row = (tag, label, ...figures) => el("tr", {}, el(tag, { className: "text" }, label), ...figures.map((text) => el(tag, {}, text)));
  const button = (text, ariaLabel, target) => el("button", { ariaLabel, onclick: () => show(target()) }, text);
  const extreme = (sign) => days.reduce((best, day, at) => (sign * day.profit_eur > sign * days[best].profit_eur ? at : best), 0);
  const before = button("‹", "The day before", () => picker.selectedIndex - 1);
  const after = button("›", "The day after", () => picker.selectedIndex + 1);

  const charts = [
    ["Prices", "EUR/MWh", true, (of, { steps }) => [
      steps("Day-ahead", of("day_ahead_eur_mwh"), "price"),
      steps("Imbalance", of("imbalance_eur_mwh"), "imbalance", { width: 1, dash: "dot" }),
    ]],
    ["Net sale by market", "MW", true, (of, { bars, line }) => [
      bars("Day-ahead", of("day_ahead_mw"), "day_ahead"),
      bars("Intraday", of("intraday_mw"), "intraday"),
      bars("Activated", of("activated_mw"), "activation"),
      line("Exported", of("export_mw"), "actual"),
    ]],
    ["Generation", "MW", series.available_mw, (of, { bars, line }) => [
      line("Available", of("available_mw"), "generation"),
      bars("Curtailed", of("curtailed_mw"), "loss"),
    ]],
    ["Battery", "MW and MWh", series.soc_mwh, (of, { bars, line }) => [
      bars("Discharge, MW", of("battery_mw"), "battery"),
      line("Stored, MWh", of("soc_mwh"), "actual"),
    ]],
    ["Reserve capacity", "MW", Charts.reserves.some(([, name]) => series[`${name}_mw`]), (of, { bars }) =>
      Charts.reserves.map(([label, name]) => bars(label, of(`${name}_mw`), name))],
  ].filter(([, , shown]) => shown).map(([title, unit, , traces]) => ({ title, unit, traces, target: el("div") }));

  function show(at) {
    const { day, start, clock, eur } = days[at];
    const parts = Charts.day(clocks[clock].map((time) => day + time));
    const of = (name) => series[name]?.slice(start, start + clocks[clock].length);
    [picker.selectedIndex, before.disabled, after.disabled] = [at, at === 0, at === days.length - 1];
    const lines = sources.map((label, line) => [label, ...eur.map((column) => column[line])]);
    const shown = lines.filter(([, ...sums], line) => sums.some(Boolean) || line === lines.length - 1);
    money.replaceChildren(...shown.map(([label, ...sums]) => row("td", label, ...sums.map((sum) => sum.toLocaleString("en-GB")))));
    for (const { target, unit, traces } of charts) parts.draw(target, unit, traces(of, parts), { yaxis: { rangemode: "tozero" } });
  }

  picker.onchange = () => show(picker.selectedIndex);
  root.append(
    el("div", { className: "controls" }, before, picker, after, button("Best day", null, () => extreme(1)), button("Worst day", null, () => extreme(-1))),
    el("div", { className: "scroll" }, el("table", { className: "total day" }, el("thead", {}, row("th", "EUR", "The park", ...(uplift ? [uplift] : []))), money)),
    el("div", { className: "pair" }, ...charts.map(({ title, target }) => el("figure", {}, el("figcaption", {}, title), target))),
  );
  show(0);
};
