"use strict";

// The top of the page: is anything wrong, which gate is next, and is its bid ready.
const showStatus = (() => {
  const el = Charts.element;
  // A gate has its market's name, or that and its auction's number.
  const MARKETS = Object.fromEntries(Charts.markets.flatMap(({ name, label }) => [
    [name, label],
    [`${name}-1`, `${label}, first auction`],
    [`${name}-2`, `${label}, second auction`],
  ]));
  const SOURCES = { met: "MET Norway", meps: "MET Norway, MEPS", entsoe: "ENTSO-E", energinet: "Energinet", esett: "eSett", fingrid: "Fingrid" };
  const list = (items, className) => items.length > 0 && el("ul", { className }, ...items.map((item) => el("li", {}, item)));

  function health({ problems, notes, charge, position_now_mw: position }) {
    const count = problems.length;
    const title = count ? `${count} ${count > 1 ? "problems need" : "problem needs"} attention` : "Nothing is wrong";
    const sold = Object.values(position).reduce((sum, mw) => sum + mw);
    const stored = charge.capacity_mwh > 0 && charge.soc_mwh != null
      ? ` The battery holds ${Show.number(charge.soc_mwh, 1)} of ${Show.number(charge.capacity_mwh, 1, "MWh")}.`
      : "";
    return [
      el("h2", { className: count ? "bad-text" : "good" }, title),
      list(problems, ""),
      el("p", {}, `${Show.number(Math.abs(sold), 1, "MW")} is ${sold < 0 ? "bought" : "sold"} for this quarter.${stored}`),
      list(notes, "muted"),
    ];
  }

  function badge(gate) {
    const link = (kind, text) => el("a", { className: `badge ${kind}`, href: `#${gate.day}` }, text);
    if (gate.rung) return gate.rung === "full" ? link("good", "Bid ready") : link("warn", `Fallback bid: ${Show.words(gate.rung)}`);
    if (gate.at_risk) return el("span", { className: "badge bad" }, "Bid overdue");
    return el("span", { className: "badge" }, `Bid due ${Show.clock(gate.bid_due_at).slice(0, 5)}`);
  }

  function gates({ gates: [next, ...later], time }) {
    const name = (gate) => MARKETS[gate.market] ?? gate.market;
    const left = (gate) => Show.duration(Show.seconds(time, gate.closes_at));
    return [
      el("h2", {}, `Next gate in ${left(next)}`),
      el("p", {}, `${name(next)} for ${Show.shortDay(next.day)} `, badge(next)),
      Show.muted(`Closes ${Show.moment(next.closes_at)}`),
      ...later.map((gate) => el("p", { className: "muted" }, `Then ${name(gate)} in ${left(gate)} `, badge(gate))),
    ];
  }

  function inputs({ sources, charge, outputs, time }) {
    const age = (since, stale) =>
      el("span", { className: stale ? "bad-text" : "" }, since ? `${Show.duration(Show.seconds(since, time))} ago` : "never");
    const rows = Object.entries(sources).map(([name, each]) => [`${SOURCES[name] ?? name} fetched`, age(each.last_success, each.stale)]);
    const weather = outputs.setpoints?.inputs.weather;
    if (weather) rows.push(["Weather forecast issued", age(weather)]);
    if (charge.capacity_mwh > 0) rows.push(["Charge measured", age(charge.measured_at, charge.stale)]);
    return rows.length ? [el("h2", {}, "Inputs"), Show.table(null, rows)] : [];
  }

  function orders({ open_orders: open, time, continuous: link }) {
    const rows = open.map((order) => [
      Show.moment(order.time),
      `${order.sell_mw > 0 ? "Sell" : "Buy"} ${Show.number(Math.abs(order.sell_mw), 1, "MW")}`,
      Show.number(order.limit_eur_mwh, 2),
      Show.seconds(time, order.expires_at) > 0
        ? `Expires in ${Show.duration(Show.seconds(time, order.expires_at))}`
        : el("span", { className: "bad-text" }, `Expired ${Show.duration(Show.seconds(order.expires_at, time))} ago`),
      order.order_id,
    ]);
    const [one, many] = link && !link.is_watching ? ["is open", "are open"] : ["awaits its report", "await their reports"];
    const title = `${open.length} intraday ${open.length > 1 ? `orders ${many}` : `order ${one}`}`;
    return [el("h2", {}, title), Show.table(["Quarter", "Order", "Limit, EUR/MWh", "State", "order_id"], rows)];
  }

  function showOrders(status) {
    const card = document.getElementById("orders");
    const scrolled = card.querySelector(".scroll")?.scrollTop ?? 0;
    card.hidden = status.open_orders.length === 0;
    Show.fill("orders", orders(status));
    card.querySelector(".scroll").scrollTop = scrolled;
  }

  const STATES = { awaiting_approval: "Awaits approval", not_sent: "Not sent yet", in_book: "In the book", uploaded_by_hand: "Uploaded by hand" };

  // The token is read from its field at each click, and is kept nowhere else.
  async function approve({ market, day, revision }) {
    let outcome;
    try {
      const headers = { Authorization: `Bearer ${document.getElementById("token").value.trim()}` };
      const response = await fetch("api/v1/approvals", { method: "POST", headers, body: JSON.stringify({ market, day, revision }) });
      const body = await response.json().catch(() => ({ error: "Approving here needs an operator's token on the server." }));
      outcome = response.ok ? `Revision ${revision} is approved, and is sent within a minute.` : body.error;
    } catch {
      outcome = "The approval did not reach Medvind.";
    }
    Show.fill("approval", outcome);
  }

  function showExchange({ exchange: bids, time }) {
    const waits = (bid) => bid.state === "awaiting_approval" && Show.seconds(time, bid.closes_at) > 0;
    const rows = bids.map((bid) => [
      el("a", { href: `#${bid.day}` }, `${MARKETS[bid.market] ?? bid.market.toUpperCase()} for ${Show.shortDay(bid.day)}`),
      Show.moment(bid.closes_at),
      String(bid.revision),
      waits(bid) ? el("button", { onclick: () => approve(bid) }, `Approve revision ${bid.revision}`) : STATES[bid.state],
      bid.reasonability ?? "",
    ]);
    document.getElementById("exchange").hidden = bids.length === 0;
    document.getElementById("approving").hidden = !bids.some(waits);
    Show.fill("submissions", Show.table(["Bid", "Gate", "Revision", "State", "Reasonability check"], rows));
  }

  function showContinuous({ continuous: link }) {
    document.getElementById("continuous").hidden = !link;
    if (!link) return;
    const doing = link.is_watching ? "It only watches." : link.is_held ? "Its orders are held." : "It trades the intraday orders.";
    const book = link.book_sent_at ? `The last book is of ${Show.moment(link.book_sent_at)}.` : "No book has come yet.";
    Show.fill("continuous", [
      el("h2", { className: link.is_up ? "" : "bad-text" }, `The link to the continuous market is ${link.is_up ? "up" : "down"}`),
      el("p", {}, `${doing} ${book}`),
    ]);
  }

  function showTso({ tso }) {
    document.getElementById("tso").hidden = !tso;
    if (!tso) return;
    const isEnergy = (bid) => bid.market.endsWith("-energy");
    const rows = tso.bids.filter((bid) => isEnergy(bid) && (bid.volume_mw || bid.accepted_mw)).map((bid) => [
      Show.moment(bid.time),
      bid.product,
      Show.number(bid.volume_mw, 0),
      Show.number(bid.price_eur, 2),
      bid.state.replace("_", " ") + (bid.reason ? `: ${bid.reason}` : ""),
      Show.number(bid.accepted_mw, 0),
    ]);
    const offered = tso.bids.filter((bid) => !isEnergy(bid));
    const accepted = offered.filter((bid) => bid.state === "accepted").length;
    const last = tso.last_order_at ? `The last order or heartbeat came ${Show.moment(tso.last_order_at)}.` : "No order or heartbeat has come yet.";
    Show.fill("tso", [
      el("h2", { className: tso.is_up ? "" : "bad-text" }, `The link to the TSO is ${tso.is_up ? "up" : "down"}`),
      el("p", {}, last + (offered.length ? ` The TSO has accepted ${accepted} of ${offered.length} capacity bids.` : "")),
      rows.length > 0 && Show.table(["Quarter", "Energy bid", "MW", "EUR/MWh", "State", "Accepted MW"], rows),
    ]);
  }

  return (status) => {
    document.getElementById("now").classList.toggle("bad", !status.ready);
    Show.fill("clock", `${status.zone} · as of ${Show.moment(status.time)}`);
    Show.fill("health", health(status));
    Show.fill("gates", gates(status));
    Show.fill("inputs", inputs(status));
    showExchange(status);
    showContinuous(status);
    showTso(status);
    showOrders(status);
  };
})();
