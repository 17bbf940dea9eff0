"use strict";

for (const source of document.querySelectorAll("script[data-figure]")) {
  const { traces, layout } = JSON.parse(source.textContent);
  Charts.draw(source.previousElementSibling, traces, layout);
}
for (const source of document.querySelectorAll("script[data-widget]")) {
  Charts.widgets[source.dataset.widget](source.previousElementSibling, JSON.parse(source.textContent));
}
