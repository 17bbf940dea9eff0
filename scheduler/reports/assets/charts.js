"use strict";

// The house style for Plotly, and the parts from which the charts of a delivery day are made.
const Charts = (() => {
  const { colours, markets, reserves } = JSON.parse(document.getElementById("theme").textContent);
  const axis = { gridcolor: "#e9edf1", zerolinecolor: "#b9c1ca", automargin: true, fixedrange: true, title: { standoff: 8, font: { size: 12 } } };
  const template = {
    layout: {
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#4a5563" },
      margin: { l: 48, r: 12, t: 8, b: 28 },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      colorway: ["day_ahead", "battery", "price", "activation", "capacity", "intraday", "loss"].map((name) => colours[name]),
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
      hoverlabel: { bgcolor: "#fff", bordercolor: "#d5dbe2", font: { color: "#1d2733" }, namelength: -1 },
      xaxis: { ...axis, showgrid: false, zeroline: false, ticklabelstandoff: 6 },
      yaxis: { ...axis, separatethousands: true, ticklabelstandoff: 3 },
    },
  };

  function draw(target, traces, layout) {
    target.style.height = `${layout.height}px`;
    return Plotly.react(target, traces, { template, ...layout }, { displayModeBar: false, responsive: true });
  }

  // Children that are strings become text, never markup.
  function element(tag, attributes = {}, ...children) {
    const made = Object.assign(document.createElement(tag), attributes);
    made.append(...children.filter((child) => child != null));
    return made;
  }

  const any = (values) => Boolean(values) && values.some((value) => value != null);
  const anyNonZero = (values) => Boolean(values) && values.some(Boolean);

  // A day's quarters are categories, so that the hour that repeats in autumn is drawn twice.
  // `times` are local, as 2025-10-26T02:15:00+01:00.
  function day(times) {
    const x = times.map((time) => `${time.slice(11, 16)} (UTC${time.slice(19)})`);
    const trace = (name, y, more) => ({ name, x, y, hovertemplate: "%{y:,.1f}", ...more });
    const line = (name, y, concept, style = {}) =>
      any(y) && trace(name, y, { mode: "lines", line: { color: colours[concept], width: 2, ...style } });
    return {
      labels: x,
      line,
      steps: (name, y, concept, style) => line(name, y, concept, { shape: "hvh", ...style }),
      bars: (name, y, concept) => anyNonZero(y) && trace(name, y, { type: "bar", marker: { color: colours[concept] } }),
      band(name, low, high, concept) {
        const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip", legendgroup: name };
        const fill = { name, fill: "tonexty", fillcolor: `${colours[concept]}26` };
        return any(low) && [{ ...edge, y: low, showlegend: false }, { ...edge, y: high, ...fill }];
      },
      draw(target, unit, traces, { yaxis, ...layout } = {}) {
        const hours = target.clientWidth < 520 ? 6 : 3;
        const ticks = x.filter((label) => label.slice(3, 5) === "00" && label.slice(0, 2) % hours === 0);
        return draw(target, traces.flat().filter(Boolean), {
          height: 240,
          hovermode: "x unified",
          barmode: "relative",
          bargap: 0.1,
          showlegend: true,
          uirevision: "kept",
          xaxis: {
            type: "category",
            categoryarray: x,
            range: [-0.5, x.length - 0.5],
            tickvals: ticks,
            ticktext: ticks.map((label) => label.slice(0, 5)),
            showgrid: true,
            spikethickness: -2,
            spikecolor: "#9aa3ad",
          },
          yaxis: { title: { text: unit }, ...yaxis },
          ...layout,
        });
      },
    };
  }

  return { colours, markets, reserves, draw, element, day, any, anyNonZero, widgets: {} };
})();
