"use strict";

// The first view: what needs the operator, the next gates, the overrides and the links.
const NowView = (() => {
  const { el, fill, button, badge, muted } = Dom;
  const SOON_S = 30 * 60;
  let shift;

  const left = (time) => Show.duration(Show.seconds(shift.time, time));
  const waiting = ({ needs }) => needs.filter((need) => !need.acknowledged);

  // Unless a need names a state, it is about the orders that have run out.
  function reportOrders({ about }) {
    const groups = shift.orders.filter((group) => group.actions.report);
    const expired = groups.filter((group) => Show.seconds(shift.time, group.until) <= 0);
    Reports.report(about.state || !expired.length ? groups : expired, about.state);
  }

  const STEPS = {
    approve: ["Review and approve", (need) => Actions.approve(need.about)],
    files: ["Get the files", Actions.files],
    submitted: ["Mark as submitted", (need) => Actions.acknowledge(need, "Mark as submitted")],
    upload: ["Upload a result", Reports.upload],
    report: ["Report", reportOrders],
    correct: ["Correct", (need) => Reports.correct(need.about)],
    confirm: ["Confirm", Reports.confirm],
    override: ["Enter an override", () => Actions.override(shift)],
    resume: ["Resume", Actions.resume],
    acknowledge: ["Acknowledge", (need) => Actions.acknowledge(need, "Acknowledge")],
  };

  function deadline({ deadline: time, is_urgent: isUrgent }) {
    if (isUrgent || (time && Show.seconds(shift.time, time) <= 0)) return badge("Now", "bad", "! ");
    const when = time && (Show.dayOf(time) === Show.dayOf(shift.time) ? Show.clock(time) : Show.moment(time));
    return time && badge(`${left(time)} left, until ${when}`, Show.seconds(shift.time, time) < SOON_S ? "bad" : "warn", "! ");
  }

  function item(need) {
    const { acknowledged: seen } = need;
    const steps = need.steps.filter((step) => (shift.takes_actions || step === "files") && !(seen && step === "acknowledge"));
    const row = (term, text) => text && [el("dt", {}, term), el("dd", {}, text)];
    const id = `need-${need.id}`;
    const stepButton = (step, at) => {
      const made = button(STEPS[step][0], () => STEPS[step][1](need), { className: at || step === "acknowledge" ? "" : "primary" });
      made.setAttribute("aria-describedby", id);
      return made;
    };
    return el(
      "li",
      { key: need.id, className: "need" },
      el("div", { className: "line" }, el("h3", { id }, Show.sentence(need.title)), deadline(need)),
      el(
        "div",
        { key: "words" },
        el("p", {}, Show.sentence(need.text)),
        el(
          "dl",
          {},
          row("Cost", need.cost),
          row("To do", (!shift.takes_actions && Show.sentence(need.hint)) || need.remedy),
          row("Seen", seen && `By ${seen.actor}, ${Show.moment(seen.at)}. ${seen.note}`),
        ),
      ),
      el("div", { key: "steps", className: "controls" }, steps.map(stepButton)),
    );
  }

  function needs() {
    const [open, seen] = [waiting(shift), shift.needs.filter((need) => need.acknowledged)];
    const list = (items) => el("ol", { className: "list" }, items.map(item));
    return [
      open.length > 0 && list(open),
      seen.length > 0 && Dom.fold("seen", `Acknowledged, and still so (${seen.length})`, list(seen)),
    ];
  }

  // It is as far as its newest revision has come, so it is never green while that waits.
  function gateState(gate) {
    const group = shift.orders.find((each) => each.market === gate.market && each.until === gate.closes_at);
    if (group?.is_withdrawal) return badge("Withdrawn", "warn");
    if (gate.at_risk) return badge("Bid overdue", "bad");
    if (group) return Object.keys(group.states).map((name) => Dom.state(name));
    if (gate.rung || Show.seconds(shift.time, gate.bid_due_at) <= 0) return badge("Nothing to bid");
    return badge(`To be written ${Show.clock(gate.bid_due_at)}`);
  }

  function gates() {
    const [next, ...later] = shift.gates;
    const auction = (gate) => [`${Show.market(gate.market)} for ${Show.shortDay(gate.day)}, in ${left(gate.closes_at)}, at ${Show.clock(gate.closes_at)} `, gateState(gate)];
    const rolling = shift.rolling_gates.map((gate) => `${Show.market(gate.market)} closes at ${Show.clock(gate.closes_at)} for the quarter from ${Show.clock(gate.delivery)}.`);
    const { sold_now_mw: sold, charge } = shift;
    const stored = charge.capacity_mwh > 0 && charge.soc_mwh != null
      ? ` The battery holds ${Show.number(charge.soc_mwh, 1)} of ${Show.number(charge.capacity_mwh, 1, "MWh")}${charge.measured_at && !charge.stale ? "" : ", by estimate"}.`
      : "";
    return [
      el("p", { key: "next" }, el("strong", {}, "Next gate: "), auction(next)),
      rolling.length > 0 && muted(rolling.join(" ")),
      el("p", { key: "plant" }, `${Show.number(Math.abs(sold), 1, "MW")} is ${sold < 0 ? "bought" : "sold"} for this quarter${shift.is_on_paper ? ", on paper" : ""}.${stored}`),
      later.length > 0 && Dom.fold("later", `Later gates (${later.length})`, later.map((gate) => el("p", { key: gate.market }, auction(gate)))),
      shift.notes.length > 0 && Dom.fold("notes", `Notes (${shift.notes.length})`, el("ul", {}, shift.notes.map((note) => el("li", {}, Show.sentence(note))))),
    ];
  }

  function override(listed) {
    const { order, meaning, basis } = listed;
    const hasBegun = Show.seconds(order.start, shift.time) >= 0;
    const act = (text, action) => button(text, () => action(shift, listed), { ariaLabel: `${text}: ${meaning}, ${Show.period(order.start, order.end)}` });
    return el(
      "li",
      { key: `${order.override} ${order.start} ${Boolean(basis)}` },
      el("div", { className: "line" }, el("h3", {}, meaning), hasBegun ? badge(`In force, ${left(order.end)} left`, "warn") : badge(`Begins in ${left(order.start)}`)),
      el("p", {}, Show.period(order.start, order.end)),
      muted(order.note),
      !basis && el("p", { key: "fixed", className: "muted" }, "It is in the settings, and is changed there."),
      basis && shift.takes_actions && el("div", { key: "steps", className: "controls" }, act("Change", Actions.override), act("End", Actions.endOverride)),
    );
  }

  function overrides() {
    const enter = shift.takes_actions && button("Enter an override", () => Actions.override(shift));
    const none = muted("No outage, limit or pause is in force or planned.");
    return [el("div", { className: "controls" }, el("h2", {}, "Overrides"), enter), shift.overrides.length ? el("ul", { className: "list" }, shift.overrides.map(override)) : none];
  }

  function link({ name, is_sound: isSound, heard_at: heardAt, remark, carries_orders: isLink }) {
    const state = isSound ? badge(isLink ? "Up" : "Fresh", "good") : badge(isLink ? "Down" : "Stale", "bad");
    const heard = heardAt ? `Last heard from ${Show.duration(Show.seconds(heardAt, shift.time)).replace(/^0 min$/, "under a minute")} ago.` : "Not heard from yet.";
    return el("li", { key: name }, el("div", { className: "line" }, el("span", {}, name), state), muted(`${heard} ${Show.sentence(remark)}`));
  }

  // While the daemon is silent, nothing may look as if all were well.
  function showVerdict(isStale) {
    const open = shift ? waiting(shift) : [];
    const quiet = shift?.needs.length ? "Nothing new needs you" : "✓ Nothing needs you now";
    const verdict = open.length ? `${open.length} ${open.length > 1 ? "things need" : "thing needs"} you` : quiet;
    fill("verdict", isStale ? "The present state is unknown" : verdict);
    Dom.byId("attention").className = `card ${isStale || open.some((need) => need.is_problem) ? "bad" : shift?.needs.length ? "warn" : ""}`;
  }

  function show(fresh) {
    shift = fresh;
    fill("needs", needs());
    fill("gates", gates());
    OrdersView.show(shift);
    fill("overrides", overrides());
    fill("links", el("h2", {}, "Links and inputs"), el("ul", { className: "list" }, shift.links.map(link)));
    Dom.byId("links").hidden = !shift.links.length;
  }

  async function refresh(fresh) {
    await OrdersView.refresh(fresh);
    OrdersView.show(shift);
  }

  return { show, refresh, showVerdict, waiting };
})();
