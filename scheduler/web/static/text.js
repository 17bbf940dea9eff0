"use strict";

// Numbers, times and names in words. Times are Central European, wherever the browser is.
const Show = (() => {
  const { labels } = JSON.parse(document.getElementById("theme").textContent);
  const HOUR_MS = 3600e3;
  const wallClock = new Intl.DateTimeFormat("sv-SE", { timeZone: "Europe/Berlin", dateStyle: "short", timeStyle: "medium" });
  const local = (time) => wallClock.format(new Date(time)).replace(" ", "T");
  const named = (day, parts) => new Date(day).toLocaleDateString("en-GB", { timeZone: "UTC", ...parts }).replace(",", "");
  const dayOf = (time) => local(time).slice(0, 10);
  const shortDay = (day) => named(day, { weekday: "short", day: "numeric", month: "short" });
  const zone = (time) => (new Date(`${local(time)}Z`) - new Date(time) > 1.5 * HOUR_MS ? "CEST" : "CET");
  const hour = (time) => local(time).slice(11, 16);
  const clock = (time) => `${hour(time)} ${zone(time)}`;
  const moment = (time) => `${shortDay(dayOf(time))} ${clock(time)}`;

  function period(start, end) {
    if (dayOf(start) !== dayOf(end)) return `${moment(start)} to ${moment(end)}`;
    return `${shortDay(dayOf(start))} ${zone(start) === zone(end) ? hour(start) : clock(start)} to ${clock(end)}`;
  }

  // Medvind's sentences give times as 2026-03-11T12:00:00+01:00, and days as 2026-03-11.
  const STAMP = String.raw`(?<![\w-])2\d{3}-\d\d-\d\dT\d\d:\d\d:\d\d\+0[12]:00(?!\.?\w)`;
  const STAMPS = new RegExp(`(${STAMP})(?: to (${STAMP}))?`, "g");
  const isTime = (text) => !text || !Number.isNaN(Date.parse(text));
  const DAYS = /\b(for|of) (2\d{3}-\d\d-\d\d)(?![./-]?\w)/g;
  const sentence = (text) =>
    text
      .replace(STAMPS, (whole, start, end) => (!isTime(start) || !isTime(end) ? whole : end ? period(start, end) : moment(start)))
      .replace(DAYS, (whole, word, day) => (isTime(day) ? `${word} ${shortDay(day)}` : whole));

  // The moment that a date field means. Of the hour that comes twice in autumn, the first.
  function fromField(value) {
    const asked = ["+02:00", "+01:00"].map((offset) => `${value.slice(0, 16)}:00${offset}`);
    const found = asked.find((time) => isTime(time) && local(time).startsWith(value.slice(0, 16)));
    if (!found) throw new Error(`There is no ${value.replace("T", " ")} on the Central European clock.`);
    return found;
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

  // Of an order, a trade or a line of the journal.
  function terms({ product, sell_mw: mw, price_eur: price, is_capacity: isCapacity }) {
    const way = isCapacity || !mw || /frr/.test(product) ? "" : mw > 0 ? "Sell " : "Buy ";
    const direction = /frr-energy/.test(product) && mw ? (mw > 0 ? " up" : " down") : "";
    const at = price == null ? "" : ` at ${number(price, 2, isCapacity ? "EUR/MW/h" : "EUR/MWh")}`;
    return `${way}${Math.abs(mw)} MW${direction}${at}`;
  }

  return {
    dayOf,
    shortDay,
    zone,
    clock,
    moment,
    period,
    sentence,
    fromField,
    duration,
    number,
    terms,
    toField: (time) => local(time).slice(0, 16),
    market: (name) => labels[name] ?? name,
    count: (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`,
    longDay: (day) => named(day, { weekday: "long", day: "numeric", month: "long", year: "numeric" }),
    month: (month) => named(month, { month: "long", year: "numeric" }),
    addDays: (day, days) => new Date(Date.parse(day) + days * 24 * HOUR_MS).toISOString().slice(0, 10),
    seconds: (from, to) => (Date.parse(to) - Date.parse(from)) / 1000,
    words: (name) => name.replace("day_ahead", "day-ahead").replaceAll("_", " "),
  };
})();
