"use strict";

// The actions that tell Medvind what was traded: a file, figures that are typed in, and a confirmation.
const Reports = (() => {
  const { el, field } = Dom;
  const BOOKING = { route: "trades", confirm: "Book it", done: "The report is booked." };
  const MOST_BYTES = 4 * 2 ** 20;

  function upload() {
    const input = el("input", { type: "file", required: true });
    // The bytes are kept, so that what is booked is what was reviewed, even if the file is saved again meanwhile.
    async function read() {
      const [chosen] = input.files;
      if (chosen.size > MOST_BYTES) throw new Error(`${chosen.name} is larger than 4 MiB. Put it in the inbox instead.`);
      const file = await chosen.arrayBuffer().catch(() => {
        throw new Error(`${chosen.name} has changed or cannot be read. Choose it again.`);
      });
      const isFromTso = /<[\w:]*_MarketDocument\b/.test(new TextDecoder().decode(file.slice(0, 4096)));
      return { file, name: chosen.name, route: isFromTso ? "activations" : "trades" };
    }
    const help = "A table with the columns market, time, sell_mw and a price, as CSV or Excel, or a result from the TSO as XML.";
    Act.start({ ...BOOKING, title: "Upload a result", form: { nodes: [field("The file", input), Dom.muted(help)], read } });
  }

  // A row of two fields for a trade, or for what came of an order.
  function figures(heading, detail, volume, price) {
    const input = (value) => el("input", { type: "number", step: "any", value: value ?? "" });
    const [mw, eur] = [input(volume.value), input(price.value)];
    const node = el("div", { role: "group", ariaLabel: heading }, el("div", {}, heading, Dom.muted(detail)), field(volume.label, mw), field(price.label, eur));
    return { node, mw, eur, priceOrNone: () => (eur.value === "" ? null : eur.valueAsNumber) };
  }

  function figuresForm(help, rows, rowsToSend, ...tools) {
    if (!rows.length) throw new Error("There is nothing left to report.");
    rows[0].mw.classList.add("first");
    function read() {
      const body = rowsToSend();
      if (!body.length) throw new Error("No figure is filled in or changed.");
      return { name: "The report", body };
    }
    const list = el("div", { className: "list fills" }, rows.map((row) => row.node));
    return { nodes: [el("p", {}, help), el("div", { className: "controls" }, tools), list], read };
  }

  // Each row is an order's whole fill so far, and takes the order's side.
  function ordersForm(orders) {
    const rows = orders.map((order) => {
      const volume = { label: `${order.sell_mw > 0 ? "Sold" : "Bought"} in all, MW`, value: order.filled_mw ? Math.abs(order.filled_mw) : null };
      const row = figures(Show.period(order.start, order.end), `${Show.terms(order)} · ${order.order_id.slice(0, 8)}`, volume, { label: "Mean price, EUR/MWh" });
      row.mw.min = 0;
      (row.mw.oninput = () => (row.eur.required = row.mw.valueAsNumber > 0 && row.mw.valueAsNumber !== volume.value))();
      return { ...row, order, known: volume.value };
    });
    const isNew = ({ mw, eur, known }) => mw.value !== "" && (mw.valueAsNumber !== known || eur.value !== "");
    const line = ({ order, mw, priceOrNone }) => ({
      market: "intraday",
      time: order.start,
      sell_mw: Math.sign(order.sell_mw) * mw.valueAsNumber,
      price_eur_mwh: priceOrNone(),
      order_id: order.order_id,
    });
    const none = Dom.button("The rest did not fill", () => rows.forEach(({ mw }) => (mw.value ||= 0)));
    return figuresForm("An order that you leave empty stays unreported.", rows, () => rows.filter(isNew).map(line), none);
  }

  function report(groups, state) {
    async function load() {
      const found = await Promise.all(groups.map((group) => Server.get(`orders/${group.id}`)));
      const open = found.flatMap((each) => each.orders).filter((order) => order.is_open && (!state || order.state === state));
      return { form: ordersForm(open) };
    }
    Act.start({ ...BOOKING, title: "Report what the orders traded", load });
  }

  // A trade that is sent again under its id takes the place of the earlier one.
  function correctionsForm(trades) {
    const rows = trades.map((trade) => {
      const volume = { label: trade.is_capacity ? "Awarded, MW" : "Sold, MW", value: trade.sell_mw };
      const price = { label: `Price, ${trade.is_capacity ? "EUR/MW/h" : "EUR/MWh"}`, value: trade.price_eur };
      const reason = `${trade.reason[0].toUpperCase()}${trade.reason.slice(1)}.${trade.market === "day-ahead" ? "" : ` This row is the trade ${trade.trade_id}.`}`;
      return { ...figures(Show.period(trade.start, trade.end), reason, volume, price), trade };
    });
    for (const { mw } of rows) mw.required = true;
    const isChanged = ({ trade, mw, priceOrNone }) => mw.valueAsNumber !== trade.sell_mw || priceOrNone() !== trade.price_eur;
    const line = ({ trade: { market, start, end, trade_id, order_id, is_capacity: isCapacity }, mw, priceOrNone }) => ({
      market,
      time: start,
      end,
      sell_mw: mw.valueAsNumber,
      [isCapacity ? "price_eur_mw_h" : "price_eur_mwh"]: priceOrNone(),
      trade_id,
      order_id,
    });
    const help = "Change what is wrong. A purchase is negative, and 0 MW takes a trade back. If much is wrong, upload the result again instead.";
    return figuresForm(help, rows, () => rows.filter(isChanged).map(line));
  }

  function correct({ market, day }) {
    const load = async () => ({ form: correctionsForm((await Server.get(`mismatches/${day}`)).trades.filter((trade) => trade.market === market)) });
    Act.start({ ...BOOKING, title: `Correct the ${market} report for ${Show.shortDay(day)}`, load });
  }

  const confirm = (need) =>
    Act.start({ title: need.title, about: need.text, route: "confirmations", body: need.about, confirm: "Confirm it", done: "You have confirmed it." });

  return { upload, report, correct, confirm };
})();
