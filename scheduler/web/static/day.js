"use strict";

// One delivery day: its bid, charts, chosen quarter, revisions and files.
const DayView = (() => {
  const { markets, reserves } = Charts;
  const { byId, el, fill, muted, fold } = Dom;
  const { number } = Show;
  const RESULTS = { cleared: "Cleared", provisional: "Provisional", inferred: "Inferred" };
  const RESULT_NOTES = { provisional: "cleared at forecast prices", inferred: "from the bid, until a result comes" };
  const BID_FILES = {
    "day-ahead.xlsx": "Excel",
    "day-ahead.csv": "CSV",
    "day-ahead.nordpool.json": "Nord Pool JSON",
    "day-ahead-blocks.csv": "Blocks, CSV",
    "day-ahead-blocks.nordpool.json": "Blocks, Nord Pool JSON",
  };
  const SENT_AS = { INTRADAY: "orders", CAPACITY: "offers" };
  const tile = (label, value, note) => el("div", { className: "tile" }, el("span", {}, label), el("strong", {}, value), el("small", {}, note));
  const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
  let shift, view, drawn;

  // The plain names are always the newest revision's.
  function bidFiles({ revisions, files }, bid) {
    const nameOf = (name) => (bid === revisions.at(-1) ? name : `revisions/${name.replace(".", `.${String(bid.revision).padStart(3, "0")}.`)}`);
    return Object.entries(BID_FILES).flatMap(([name, text]) =>
      files.filter((file) => file.name === nameOf(name)).map((file) => Dom.fileLink(file, `↓ ${text}`, "button")));
  }

  function bidSummary({ revisions, quarters: q, result, gate }) {
    const [bid, newest] = [revisions.find((each) => each.is_shown), revisions.at(-1)];
    if (!bid) return [`There is no day-ahead bid for this day. Its gate: ${Show.moment(gate)}.`];
    const prices = q.day_ahead_eur_mwh.filter((price) => price != null);
    const sold = result && number(mean(q.day_ahead_mw) * q.time.length / 4, 0, "MWh");
    const tiles = [
      tile("Day-ahead bid", bid.withdrawn ? "Withdrawn" : `Revision ${bid.revision}`, Dom.state(bid.state)),
      tile("Expected profit", number(bid.expected_profit_eur, 0, "EUR"), bid.state === "not_sent" ? "had it been sent" : "day-ahead, on the forecasts"),
      tile("Expected sale", number(bid.expected_sale_mwh, 0, "MWh"), `mean forecast ${number(bid.mean_forecast_price_eur_mwh, 1, "EUR/MWh")}`),
      result
        ? tile(`${RESULTS[result]} sale`, sold, RESULT_NOTES[result] ?? (prices.length ? `mean price ${number(mean(prices), 1, "EUR/MWh")}` : ""))
        : tile("Result", "Not in yet", `gate ${Show.moment(gate)}`),
    ];
    const warning = (key, text) => el("p", { key, className: "notice warn" }, Show.sentence(text));
    const fate = { awaiting_approval: "awaits approval", not_sent: "was not sent" }[newest.state] ?? "is not there yet";
    return [
      bid.state === "not_sent" && warning("unsent", `This bid was not sent. ${bid.reason}`),
      el("div", { key: "tiles", className: "tiles" }, tiles),
      el("div", { className: "controls" }, bidFiles(view, bid)),
      bid !== newest && warning("newest", `This is revision ${bid.revision}, which is at the exchange. Revision ${newest.revision} ${fate}. ${newest.reason}`),
      bid.contracts.length > 0 && muted(`Under contract: ${bid.contracts.join("; ")}.`),
      bid.rung !== "full" && warning("fallback", `This is a fallback bid (${Show.words(bid.rung)}): ${bid.fallback}.`),
    ];
  }

  function blockGroups({ blocks, result }) {
    const period = (first, last) => `${Show.clock(first.start)} to ${Show.clock(last.end)}`;
    const rows = [...new Set(blocks.map((block) => block.group))].map((name) => {
      const own = blocks.filter((block) => block.group === name);
      const taken = own.find((block) => block.accepted);
      const outcome = taken ? `${taken.block}, ${period(taken, taken)}` : result ? "None" : "Not in yet";
      return [name, String(own.length), period(own[0], own.at(-1)), number(own[0].sell_mwh, 1), number(own[0].price_eur_mwh, 2), outcome];
    });
    return blocks.length > 0 && [
      el("h2", {}, "The battery's block orders"),
      muted("These go beside the curves, which leave the battery out. The auction accepts at most one block in each group."),
      Dom.table("Block orders", ["Group", "Blocks", "Within", "MWh", "Limit, EUR/MWh", "Accepted"], rows),
    ];
  }

  function facts({ quarters: q, battery_capacity_mwh: capacity }, at) {
    const curve = q.curve[at] ?? [];
    const steps = curve.filter(([, mw], index) => !index || mw !== curve[index - 1][1]);
    const rows = [
      ["Sold day-ahead", q.day_ahead_mw[at], "MW"],
      ["Sold intraday", q.intraday_mw[at] || null, "MW"],
      ["Activated", q.activated_mw[at] || null, "MW"],
      ["The battery's part of these", capacity ? q.battery_position_mw[at] : null, "MW"],
      ["Battery power, measured", capacity ? q.battery_mw[at] : null, "MW"],
      ["Planned charge at the end", capacity ? q.planned_soc_mwh[at] : null, "MWh"],
      ...reserves.map(([name, product]) => [name, q[`${product}_mw`][at] || null, "MW"]),
    ];
    return Dom.table("The quarter in figures", null, [
      ...steps.map(([price, mw]) => [`Bid from ${number(price, 2, "EUR/MWh")}`, number(mw, 1, "MW")]),
      ...rows.filter(([, value]) => value != null).map(([name, value, unit]) => [name, number(value, 1, unit)]),
    ]);
  }

  function offerReasons({ offers, quarters: q }, at) {
    const hour = Math.floor(at / 4);
    const items = offers.map(({ auction, label, hours }) => el("li", {}, el("strong", {}, `${label} (${auction}). `), hours[hour]));
    return offers.length > 0 && fold("offers", `Reserve offers for the hour from ${Show.clock(q.time[hour * 4])}`, el("ul", {}, items));
  }

  function revision(bid, before, quarters) {
    const ages = Object.entries(bid.inputs).map(([name, input]) => `${Show.words(name)} ${Show.duration(input.age_s)}`);
    const change = (key, unit) => `${number(bid[key], 0, unit)}${before ? ` (${number(bid[key] - before[key], 0, "", true)})` : ""}`;
    const changed = before ? `${bid.changed_quarters.length} of the ${quarters} curves changed. ` : "";
    const figures = `Forecast generation ${change("forecast_generation_mwh", "MWh")}, expected sale ${change("expected_sale_mwh", "MWh")} and profit ${change("expected_profit_eur", "EUR")}.`;
    return el(
      "li",
      { key: bid.revision },
      el("div", { className: "line" }, el("h3", {}, `Revision ${bid.revision}, ${Show.moment(bid.issued_at)}`), Dom.state(bid.state)),
      bid.why.map((cause) => el("p", {}, el("strong", {}, "Why: "), Show.sentence(cause))),
      el("p", {}, bid.withdrawn ? "It withdraws the bid." : changed + figures),
      muted(`${bid.reason} Strategy: ${bid.strategy}.${ages.length ? ` Age of its inputs when written: ${ages.join(", ")}.` : ""}`),
    );
  }

  function revisions({ revisions: all, quarters: q }) {
    const items = all.map((bid, at) => revision(bid, all[at - 1], q.time.length)).reverse();
    return all.length > 0 && [el("h2", {}, "Revisions of the bid"), el("ul", { className: "list" }, items)];
  }

  function fileList({ files, day }) {
    const byMarket = markets
      .filter(({ kind }) => kind !== "DAY_AHEAD")
      .map(({ name, label, kind }) => [name, `${label} ${SENT_AS[kind] ?? "bids"}`]);
    const titles = { ...Object.fromEntries(byMarket), activations: "Activations", revisions: "All revisions" };
    const titleOf = (file) => Object.entries(titles).find(([start]) => file.name.startsWith(start))?.[1] ?? "";
    const group = (title) => {
      const own = files.filter((file) => titleOf(file) === title);
      return own.length > 0 && (title ? fold(title, `${title} (${own.length})`, Dom.files(own)) : Dom.files(own));
    };
    const json = el("div", { key: "json", className: "files" }, [["days", "The day"], ["ledger", "Its ledger"]].map(([route, text]) => el("a", { href: `api/v1/${route}/${day}` }, `${text} as JSON`)));
    return fold("files", `The day's files (${files.length})`, ["", ...Object.values(titles)].map(group), json);
  }

  // Left alone, it shows a bid that can still be submitted, or else today.
  function chosenDay() {
    const day = location.hash.match(/^#(2\d{3}-\d\d-\d\d)/)?.[1];
    if (day && !Number.isNaN(Date.parse(day)) && Show.addDays(day, 0) === day) return day;
    return shift.gates.find((gate) => gate.market === "day-ahead" && gate.rung)?.day ?? Show.dayOf(shift.time);
  }

  // Left alone: the running quarter, or on another day that in which the battery works hardest.
  function chosenQuarter() {
    const { time, planned_battery_mw: power } = view.quarters;
    const running = Math.floor(Show.seconds(time[0], shift.time) / 900);
    const busiest = power.indexOf(Math.max(...power));
    const wanted = location.hash.match(/\/(\d+)$/)?.[1] ?? (running >= 0 && running < time.length ? running : busiest);
    return Math.min(Math.max(Number(wanted), 0), time.length - 1);
  }

  function chooseQuarter(at) {
    history.replaceState(null, "", `#${view.day}/${at}`);
    showQuarter();
  }

  function showQuarter() {
    const at = chosenQuarter();
    if (byId("quarter").value !== String(at)) byId("quarter").value = at;
    fill("why", view.quarters.explanation[at]);
    fill("curve-says", view.quarters.curve_explanation[at]);
    fill("facts", facts(view, at));
    fill("offers", offerReasons(view, at));
    const drawing = JSON.stringify([view, at, byId("delivery").clientWidth]);
    if (!window.Plotly || drawing === drawn || !byId("delivery").clientWidth) return;
    drawn = drawing;
    DayCharts.drawCharts(view, at, chooseQuarter);
    DayCharts.drawCurve(view, at);
  }

  function showNavigation(day) {
    const today = Show.dayOf(shift.time);
    fill("day-title", Show.longDay(day));
    if (document.activeElement !== byId("day")) byId("day").value = day;
    byId("today").ariaPressed = day === today;
    byId("tomorrow").ariaPressed = day === Show.addDays(today, 1);
    document.body.classList.toggle("loading", view?.day !== day);
  }

  async function refresh(fresh) {
    shift = fresh;
    const day = chosenDay();
    showNavigation(day);
    const found = await Server.get(`days/${day}`);
    if (day !== chosenDay()) return;
    view = found;
    showNavigation(day);
    fill("bid", bidSummary(view));
    fill("chart-zone", `Times in ${[...new Set(view.quarters.time.map(Show.zone))].join(", then ")}`);
    fill("blocks", blockGroups(view));
    fill("revisions", revisions(view));
    fill("files", fileList(view));
    fill("quarter", view.quarters.time.map((time, value) => el("option", { value }, Show.clock(time))));
    showQuarter();
    await DayCharts.load();
    showQuarter();
  }

  const chooseDay = (day) => (location.hash = day);
  byId("today").onclick = () => chooseDay(Show.dayOf(shift.time));
  byId("tomorrow").onclick = () => chooseDay(Show.addDays(Show.dayOf(shift.time), 1));
  byId("day-before").onclick = () => chooseDay(Show.addDays(chosenDay(), -1));
  byId("day-after").onclick = () => chooseDay(Show.addDays(chosenDay(), 1));
  byId("day").onchange = ({ target }) => target.value && target.checkValidity() && chooseDay(target.value);
  byId("quarter").onchange = ({ target }) => chooseQuarter(target.value);
  byId("quarter-before").onclick = () => chooseQuarter(Math.max(chosenQuarter() - 1, 0));
  byId("quarter-after").onclick = () => chooseQuarter(chosenQuarter() + 1);
  addEventListener("resize", () => view && showQuarter());

  return { refresh };
})();
