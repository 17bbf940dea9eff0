"use strict";

// Numbers, times and small pieces of the page. Times are Central European, wherever the browser is.
const Show = (() => {
  const el = Charts.element;
  const wallClock = new Intl.DateTimeFormat("sv-SE", { timeZone: "Europe/Berlin", dateStyle: "short", timeStyle: "medium" });
  const local = (time) => wallClock.format(new Date(time)).replace(" ", "T");
  const named = (day, parts) => new Date(day).toLocaleDateString("en-GB", { timeZone: "UTC", ...parts }).replace(",", "");
  const dayOf = (time) => local(time).slice(0, 10);
  const shortDay = (day) => named(day, { weekday: "short", day: "numeric", month: "short" });

  function clock(time) {
    const offsetH = Math.round((new Date(`${local(time)}Z`) - new Date(time)) / 3600e3);
    return `${local(time).slice(11, 16)} (UTC+0${offsetH}:00)`;
  }

  function duration(seconds) {
    const minutes = Math.floor(Math.max(seconds, 0) / 60);
    if (minutes >= 48 * 60) return `${Math.floor(minutes / 1440)} days`;
    if (minutes < 60) return `${minutes} min`;
    return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
  }

  function number(value, decimals = 0, unit = "", signed = false) {
    if (value == null) return "–";
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    const rounded = Number(value.toFixed(decimals)) || 0;
    return `${signed && rounded > 0 ? "+" : ""}${rounded.toLocaleString("en-GB", digits)} ${unit}`.trim();
  }

  function table(header, rows) {
    const line = (tag, cells) => el("tr", {}, ...cells.map((cell, at) => el(tag, { className: at ? "" : "text" }, cell)));
    const body = el("tbody", {}, ...rows.map((row) => line("td", row)));
    return el("div", { className: "scroll" }, el("table", {}, header && el("thead", {}, line("th", header)), body));
  }

  return {
    dayOf,
    shortDay,
    clock,
    duration,
    number,
    table,
    moment: (time) => `${shortDay(dayOf(time))} ${clock(time)}`,
    longDay: (day) => named(day, { weekday: "long", day: "numeric", month: "long", year: "numeric" }),
    month: (month) => named(month, { month: "long", year: "numeric" }),
    addDays: (day, days) => new Date(Date.parse(day) + days * 86400e3).toISOString().slice(0, 10),
    seconds: (from, to) => (Date.parse(to) - Date.parse(from)) / 1000,
    words: (name) => name.replace("day_ahead", "day-ahead").replaceAll("_", " "),
    muted: (text) => el("p", { className: "muted" }, text),
    fill: (id, ...children) => document.getElementById(id).replaceChildren(...children.flat().filter(Boolean)),
  };
})();
