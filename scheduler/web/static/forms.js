"use strict";

// The actions on bids, overrides, orders, alarms and trading as a whole.
const Actions = (() => {
  const { el, field } = Dom;
  // By kind: its name, and the label and the highest of its value.
  const OVERRIDES = {
    wind_pct: ["Wind outage", "Share of the wind power in service, %", 100],
    solar_pct: ["Solar outage", "Share of the solar power in service, %", 100],
    battery_mw: ["Battery outage", "Most battery power, MW (0 takes it out)"],
    export_mw: ["Export limit", "Most export, MW"],
    hold_soc_pct: ["Hold the charge", "Charge to hold, %", 100],
    pause_trading: ["Pause trading"],
  };
  const USUAL_LENGTH_MS = 4 * 3600e3;
  const why = (name) => ({ name, label: "A note for the journal, if you like" });

  // A time that is left as it was keeps its seconds, since the start tells which override is meant.
  function timeField(label, time) {
    const input = el("input", { type: "datetime-local", required: true, value: Show.toField(time) });
    return { node: field(`${label}, Central European time`, input), read: () => (input.value === Show.toField(time) ? time : Show.fromField(input.value)) };
  }

  function overrideForm(shift, old) {
    const kinds = old ? [old.override] : shift.override_kinds;
    const kind = el("select", { className: "first" }, kinds.map((value) => el("option", { value }, OVERRIDES[value][0])));
    const amount = el("input", { type: "number", min: 0, step: "any", inputMode: "decimal", required: true, value: old?.value ?? "" });
    const amountField = field("Value", amount);
    const note = el("input", { maxLength: 500, value: old?.note ?? "" });
    const now = Date.parse(shift.time) - (Date.parse(shift.time) % 60e3);
    const hasBegun = old && Date.parse(old.start) < now;
    const usualStart = old && !hasBegun ? old.start : new Date(now).toISOString();
    const start = timeField("From", usualStart);
    const end = timeField("Until", old?.end ?? new Date(now - (now % 900e3) + USUAL_LENGTH_MS).toISOString());
    (kind.onchange = () => {
      const [, label, most] = OVERRIDES[kind.value];
      amountField.firstChild.data = label ?? "";
      amountField.hidden = amount.disabled = !label;
      amount.max = most ?? "";
    })();
    function read() {
      const row = { override: kind.value, start: start.read(), end: end.read(), value: amount.disabled ? null : amount.valueAsNumber, note: note.value };
      if (Show.seconds(row.start, row.end) <= 0) throw new Error("It must end after it begins.");
      return { name: "The override", body: old ? changing(row) : [row] };
    }
    // What has passed keeps its value, unless the start is moved back over it.
    function changing(row) {
      const later = Show.seconds(old.start, row.start);
      if (later === 0 || (row.start === usualStart && row.value === old.value)) return [{ ...row, start: old.start }];
      if (!hasBegun || later < 0) return [cancelling(old), row];
      return [{ ...old, end: Show.seconds(row.start, old.end) > 0 ? row.start : old.end }, row];
    }
    return { nodes: [field("What", kind), amountField, start.node, end.node, field("Note", note)], read };
  }

  const cancelling = ({ override, start }) => ({ override, start, cancel: "yes" });
  // Medvind keeps renewing a trip for as long as it bears Medvind's own note.
  const takenOver = ({ order, is_trip: isTrip }) => (isTrip ? { ...order, note: "" } : order);

  function override(shift, listed) {
    const [title, done] = listed ? ["Change the override", "The override is changed."] : ["Enter an override", "The override is entered."];
    const form = overrideForm(shift, listed && takenOver(listed));
    Act.start({ title, route: "overrides", form, basis: listed?.basis, confirm: listed ? "Change it" : "Enter it", done });
  }

  // One that has begun is cut short rather than cancelled, since the books and the forecasts need its past.
  function endOverride(shift, listed) {
    const order = takenOver(listed);
    const hasBegun = Show.seconds(order.start, shift.time) >= 1;
    const body = [hasBegun ? { ...order, end: shift.time } : cancelling(order)];
    Act.start({ title: "End the override", route: "overrides", body, basis: listed.basis, confirm: "End it", done: "The override has ended." });
  }

  const approve = ({ market, day, revision }) =>
    Act.start({
      title: `Approve revision ${revision}: ${Show.market(market)} for ${Show.shortDay(day)}`,
      route: "approvals",
      body: { market, day, revision },
      confirm: `Approve revision ${revision}`,
      done: `You have approved revision ${revision}.`,
    });

  const cancel = (body) =>
    Act.start({
      title: body.orders ? "Cancel the order" : "Cancel the orders",
      route: "cancellations",
      body,
      remark: why("reason"),
      confirm: body.orders ? "Cancel the order" : "Cancel the orders",
      tone: "danger",
      done: "The cancellation is recorded.",
    });

  const acknowledge = (need, confirm) =>
    Act.start({ title: need.title, about: need.text, route: "acknowledgements", body: { alarms: [need.id] }, remark: why("note"), confirm, done: "It is recorded." });

  const halt = () =>
    Act.start({
      title: "Halt trading",
      route: "halt",
      body: {},
      remark: { name: "reason", label: "Why, for whoever resumes", isNeeded: true },
      insists: true,
      confirm: "Halt trading",
      tone: "danger",
      done: "You have halted trading.",
    });

  const resume = () =>
    Act.start({ title: "Resume trading", route: "resume", body: {}, remark: why("reason"), confirm: "Resume trading", done: "You have resumed trading." });

  function files(need) {
    Act.tell("The files to submit", async () => {
      const found = (await Server.get(`orders/${need.about.submission}`)).files;
      const list = el("div", { className: "controls" }, found.map((file) => Dom.fileLink(file, `↓ ${file.name.split("/").at(-1)}`, "button")));
      return [el("p", {}, Show.sentence(need.text)), found.length ? list : Dom.muted("The outbox has none of its files.")];
    });
  }

  return { override, endOverride, approve, cancel, acknowledge, halt, resume, files };
})();
