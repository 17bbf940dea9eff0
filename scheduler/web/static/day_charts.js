"use strict";

// The charts of one delivery day, and of one quarter's curve.
const DayCharts = (() => {
  const { anyNonZero, colours, reserves } = Charts;
  const { byId } = Dom;
  const DOTTED = { dash: "dot" };
  let library;

  // Plotly is large, so it is fetched only once a chart is wanted.
  function load() {
    const src = JSON.parse(byId("theme").textContent).plotly;
    library ??= new Promise((onload, onerror) => document.head.append(Dom.el("script", { src, onload, onerror }))).catch(() => {
      library = null;
      throw new Error("The charts could not be loaded.");
    });
    return library;
  }

  // For each chart: its unit, its traces and its axis.
  function chartsOf({ quarters: q, result, battery_capacity_mwh: capacity }) {
    const { line, steps, bars, band } = Charts.day(q.local_time);
    const signed = (values, sign) => values.map((mw) => sign * mw);
    const offered = (name, values, concept) => anyNonZero(values) && steps(name, values, concept, { width: 1.5, ...DOTTED });
    const curtailed = q.generation_mw.some((mw, at) => mw != null && !(Math.abs(mw - q.available_mw[at]) < 0.5));
    return {
      generation: ["MW", [
        band("80% band", q.generation_p10_mw, q.generation_p90_mw, "generation"),
        line("Forecast", q.generation_forecast_mw, "generation"),
        line(curtailed ? "Available" : "Actual", q.available_mw, "actual"),
        curtailed && line("Generated", q.generation_mw, "actual", { width: 1.5, ...DOTTED }),
      ], { rangemode: "tozero" }],
      price: ["EUR/MWh", [
        band("80% band", q.price_p10_eur_mwh, q.price_p90_eur_mwh, "price"),
        line("Forecast", q.price_forecast_eur_mwh, "price"),
        steps("Cleared", q.day_ahead_eur_mwh, "actual"),
      ]],
      position: ["MW", [
        result ? bars("Day-ahead", q.day_ahead_mw, "day_ahead") : bars("Expected day-ahead", q.bid_sell_mw, "day_ahead"),
        q.contract_mw.some(Boolean) && bars("Contracts, as expected", q.contract_mw, "contract"),
        bars("Intraday", q.intraday_mw, "intraday"),
        bars("Activated", q.activated_mw, "activation"),
        !result && steps("Revision before", q.previous_bid_sell_mw, "imbalance", { width: 1.5 }),
        line("Exported", q.export_mw, "actual"),
      ], { rangemode: "tozero" }],
      charge: ["MWh", capacity ? [
        result && line("In the bid", q.bid_soc_mwh, "baseline", DOTTED),
        line("Planned", q.planned_soc_mwh, "battery"),
        line("Measured", q.soc_mwh, "actual"),
      ] : [], { range: [0, capacity] }],
      power: ["MW", capacity ? [
        bars("Planned", q.planned_battery_mw, "battery"),
        steps("Measured", q.battery_mw, "actual", { width: 1.5 }),
      ] : []],
      reserves: ["MW", [
        ...reserves.map(([name, product, sign]) => bars(name, signed(q[`${product}_mw`], sign), product)),
        offered("On offer", q.capacity_on_offer_mw, "actual"),
      ]],
      balancing: ["MW", [
        offered("mFRR bid up", q.mfrr_up_bid_mw, "mfrr_cap_up"),
        offered("mFRR bid down", signed(q.mfrr_down_bid_mw, -1), "mfrr_cap_down"),
        offered("aFRR bid up", q.afrr_up_bid_mw, "afrr_cap_up"),
        offered("aFRR bid down", signed(q.afrr_down_bid_mw, -1), "afrr_cap_down"),
        bars("Activated", q.activated_mw, "activation"),
      ]],
    };
  }

  function drawCharts(view, chosen, choose) {
    const charts = Object.entries(chartsOf(view));
    const shown = charts.filter(([, [, traces]]) => traces.some(Boolean));
    for (const chart of charts) {
      const figure = byId(chart[0]).parentElement;
      figure.hidden = !shown.includes(chart);
      figure.classList.toggle("wide", shown.length % 2 === 1 && chart === shown.at(-1));
    }
    byId("charts").hidden = !shown.length;
    const mark = { type: "line", x0: chosen, x1: chosen, yref: "paper", y0: 0, y1: 1, line: { color: colours.actual, width: 1, dash: "dash" } };
    for (const [id, [unit, traces, yaxis]] of shown) {
      const target = byId(id);
      const height = traces.filter(Boolean).length > 4 ? 270 : 215;
      Charts.day(view.quarters.local_time).draw(target, unit, traces, { height, width: target.clientWidth, yaxis, shapes: [mark] });
      target.removeAllListeners("plotly_click");
      target.on("plotly_click", ({ points }) => choose(points[0].pointIndex));
    }
  }

  // The curve runs from the exchange's floor to its cap, so only the prices that matter are in view.
  function drawCurve({ quarters: q }, at) {
    const points = q.curve[at];
    byId("curve").parentElement.hidden = !points;
    if (!points) return;
    const marks = [["Forecast", q.price_forecast_eur_mwh[at], "price"], ["Cleared", q.day_ahead_eur_mwh[at], "actual"]].filter(([, price]) => price != null);
    const prices = [...points.slice(1, -1).map(([price]) => price), ...marks.map(([, price]) => price)];
    const margin = Math.max(10, (Math.max(...prices) - Math.min(...prices)) / 5);
    const [x, y] = [0, 1].map((part) => points.map((point) => point[part]));
    const hovertemplate = "%{y:.1f} MW at %{x:.2f} EUR/MWh<extra></extra>";
    const traces = [
      { name: "Curve", x, y, mode: "lines", line: { color: colours.day_ahead }, hovertemplate },
      ...marks.map(([name, price, concept]) => ({
        name,
        x: [price],
        y: [y[Math.max(x.findLastIndex((from) => from <= price), 0)]],
        mode: "markers",
        marker: { color: colours[concept], size: 9 },
        hovertemplate,
      })),
    ];
    Charts.draw(byId("curve"), traces, {
      height: 200,
      width: byId("curve").clientWidth,
      xaxis: { title: { text: "EUR/MWh" }, range: [Math.min(...prices) - margin, Math.max(...prices) + margin] },
      yaxis: { title: { text: "MW" }, rangemode: "tozero" },
    });
  }

  return { load, drawCharts, drawCurve };
})();
