"use strict";

// What is out in the markets: each bid, offer and batch with its state, and its orders in a fold.
const OrdersView = (() => {
  const { el, button } = Dom;
  const CARRIERS = {
    paper: "On paper",
    person: "By hand",
    gateway: "By the gateway",
    continuous_link: "By the link",
    tso_link: "By the link",
  };
  const folds = Dom.lazyFolds((id) => `orders/${id}`, () => show(shift));
  let shift;

  // The orders of one batch may be for two days.
  const nameOf = ({ market, day }) =>
    market === "intraday" ? "Intraday orders" : `${market === "awards" ? "Reserves awarded" : Show.market(market)} for ${Show.shortDay(day)}`;

  function orderRows(group, orders) {
    const canCancelOne = shift.takes_actions && group.market === "intraday";
    const rows = orders.map((order) => {
      const when = Show.period(order.start, order.end);
      const product = order.product === "intraday" ? "" : `${Show.market(order.product)}: `;
      const filled = Boolean(order.filled_mw) && el("small", {}, `${Math.abs(order.filled_mw)} MW filled`);
      const cancel = canCancelOne && order.may_cancel && button("Cancel", () => Actions.cancel({ orders: [order.order_id] }), { ariaLabel: `Cancel the order for ${when}` });
      const cells = [
        [when, el("small", { title: order.order_id }, order.order_id.slice(0, 8))],
        product + Show.terms(order),
        [Dom.state(order.state), cancel, filled, order.reason && el("small", {}, order.reason)],
      ];
      return { key: order.order_id, cells };
    });
    return rows.length > 0 && Dom.table(`Orders: ${nameOf(group)}`, ["Delivery and id", "Order", "State"], rows, true);
  }

  function buttons(group) {
    const { approve, cancel, report, upload } = shift.takes_actions ? group.actions : {};
    const found = [
      approve && button("Review and approve", () => Actions.approve(approve)),
      report && button("Report", () => Reports.report([group])),
      upload && button("Upload its result", Reports.upload),
      cancel && button("Cancel all", () => Actions.cancel(cancel)),
    ].filter(Boolean);
    return found.length > 0 && el("div", { className: "controls" }, found);
  }

  function item(group) {
    const states = Object.entries(group.states);
    const isRunning = group.until && Show.seconds(shift.time, group.until) > 0;
    const runsOn = isRunning ? `until ${Show.moment(group.until)}` : group.actions.report && `ran out at ${Show.clock(group.until)} and not all reported`;
    const how = [CARRIERS[group.carrier], group.written_at && `written ${Show.moment(group.written_at)}`, runsOn].filter(Boolean).join(", ");
    const isBid = group.market === "day-ahead";
    const content = ({ orders, files }) => [orderRows(group, orders), Dom.files(files)];
    return el(
      "li",
      { key: group.id },
      el("div", { className: "line" }, el("h3", {}, nameOf(group)), states.map(([name, count]) => Dom.state(name, states.length > 1 && count))),
      el("p", { key: "summary" }, `${Show.sentence(group.summary)}. `, isBid && el("a", { href: `#${group.day}` }, "See the plan")),
      group.reason && el("p", { key: "reason" }, Show.sentence(group.reason)),
      Dom.muted(how),
      buttons(group),
      group.orders?.length > 0 && Dom.fold("orders", "Each bid", orderRows(group, group.orders)),
      !group.orders && !isBid && folds.fold(group.id, "Each order, and the files", content),
    );
  }

  function show(fresh) {
    shift = fresh;
    const [over, live] = [true, false].map((isOver) => shift.orders.filter((group) => group.is_over === isOver));
    const list = (groups) => el("ul", { className: "list" }, groups.map(item));
    Dom.fill(
      "orders",
      live.length ? list(live) : Dom.muted("Nothing is in any market for today or tomorrow."),
      over.length > 0 && Dom.fold("over", `Ended lately (${over.length})`, list(over)),
      shift.takes_actions && !shift.is_on_paper && el("div", { className: "controls" }, button("Upload a result", Reports.upload)),
    );
  }

  return { show, refresh: (fresh) => folds.refresh(fresh.orders.map((group) => group.id)) };
})();
