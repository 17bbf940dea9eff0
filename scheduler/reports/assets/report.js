"use strict";

for (const source of document.querySelectorAll("script[data-figure]")) {
  const { traces, layout } = JSON.parse(source.textContent);
  Charts.draw(source.previousElementSibling, traces, layout);
}
for (const source of document.querySelectorAll("script[data-widget]")) {
  Charts.widgets[source.dataset.widget](source.previousElementSibling, JSON.parse(source.textContent));
}

// A browser lays the page out anew for paper, but waits for no script that then redraws a chart.
function fitCharts(forPaper) {
  document.body.classList.toggle("paper", forPaper);
  for (const chart of document.querySelectorAll(".js-plotly-plot")) {
    Plotly.relayout(chart, forPaper ? { width: chart.clientWidth } : { width: null, autosize: true });
  }
}
addEventListener("beforeprint", () => fitCharts(true));
addEventListener("afterprint", () => fitCharts(false));
matchMedia("print").addEventListener("change", ({ matches }) => fitCharts(matches));
