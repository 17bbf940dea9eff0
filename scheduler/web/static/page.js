"use strict";

// Keeps the page fresh. The address holds the chosen day and quarter, as in #2026-03-11/72.
(() => {
  const REFRESH_MS = 15e3;
  const TIMEOUT_MS = 10e3;
  const STALE_MS = 45e3;
  const byId = (id) => document.getElementById(id);
  const title = document.title;
  const texts = {};
  let status, view, failure;
  let freshAt = Date.now();
  let turn = 0;

  // Left alone, the page shows a bid that can still be submitted, or else today.
  function chosenDay() {
    const day = location.hash.match(/^#(2\d{3}-\d\d-\d\d)/)?.[1];
    if (day && !Number.isNaN(Date.parse(day)) && Show.addDays(day, 0) === day) return day;
    return status.gates.find((gate) => gate.market === "day-ahead" && gate.rung)?.day ?? Show.dayOf(status.time);
  }

  // Left alone: the running quarter, or on another day that in which the battery works hardest.
  function chosenQuarter() {
    const { time, planned_battery_mw: power } = view.quarters;
    const running = Math.floor(Show.seconds(time[0], status.time) / 900);
    const busiest = power.indexOf(Math.max(...power));
    const wanted = location.hash.match(/\/(\d+)$/)?.[1] ?? (running >= 0 && running < time.length ? running : busiest);
    return Math.min(Math.max(Number(wanted), 0), time.length - 1);
  }

  async function get(path) {
    const response = await fetch(`api/v1/${path}`, { signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(() => {
      throw new Error("Medvind does not answer.");
    });
    if (response.ok) return response.text();
    const body = await response.json().catch(() => ({}));
    throw new Error(body.error ?? `Medvind answers with HTTP ${response.status}.`);
  }

  function ifChanged(name, text, show) {
    if (texts[name] !== text) show(JSON.parse(text));
    texts[name] = text;
  }

  function showNavigation(day) {
    const today = Show.dayOf(status.time);
    Show.fill("day-title", Show.longDay(day));
    if (document.activeElement !== byId("day")) byId("day").value = day;
    byId("today").ariaPressed = day === today;
    byId("tomorrow").ariaPressed = day === Show.addDays(today, 1);
    byId("day-json").href = `api/v1/days/${day}`;
    byId("ledger-json").href = `api/v1/ledger/${day}`;
    byId("kpis-json").href = `api/v1/kpis?month=${day.slice(0, 7)}`;
    document.body.classList.toggle("loading", view?.day !== day);
  }

  function chooseQuarter(at) {
    history.replaceState(null, "", `#${view.day}/${at}`);
    DayView.showQuarter(view, chosenQuarter(), chooseQuarter);
  }

  // An answer that a later request has overtaken is dropped.
  async function load(mine) {
    const statusText = await get("status");
    if (mine !== turn) return;
    showStatus((status = JSON.parse(statusText)));
    document.querySelector("main").hidden = false;
    const day = chosenDay();
    showNavigation(day);
    const dayText = await get(`days/${day}`);
    if (mine !== turn) return;
    ifChanged("day", dayText, (fresh) => DayView.show((view = fresh)));
    showNavigation(day);
    DayView.showQuarter(view, chosenQuarter(), chooseQuarter);
    [freshAt, failure] = [Date.now(), null];
    showFreshness();
    // A fault in past results must not grey out a bid that is due.
    const kpisText = await get(`kpis?month=${day.slice(0, 7)}`).catch((error) => JSON.stringify({ error: error.message }));
    if (mine === turn) ifChanged("kpis", kpisText, showKpis);
  }

  async function refresh() {
    const mine = ++turn;
    await load(mine).catch((error) => (failure = error.message));
    showFreshness();
  }

  // Also on a timer of its own, for a computer that has slept.
  function showFreshness() {
    const stale = Boolean(failure) || (!document.hidden && Date.now() - freshAt > STALE_MS);
    const since = status ? ` What you see is from ${Show.moment(status.time)} or earlier.` : "";
    byId("lost").hidden = !stale;
    if (stale) byId("lost").textContent = `${failure ?? "This page is out of date."}${since} Trying again…`;
    document.body.classList.toggle("stale", stale);
    document.title = `${stale ? "No contact: " : status?.ready === false ? "Problem: " : ""}${title}`;
  }

  const chooseDay = (day) => (location.hash = day);
  byId("today").onclick = () => chooseDay(Show.dayOf(status.time));
  byId("tomorrow").onclick = () => chooseDay(Show.addDays(Show.dayOf(status.time), 1));
  byId("day-before").onclick = () => chooseDay(Show.addDays(chosenDay(), -1));
  byId("day-after").onclick = () => chooseDay(Show.addDays(chosenDay(), 1));
  byId("day").onchange = ({ target }) => target.value && target.checkValidity() && chooseDay(target.value);
  byId("quarter").onchange = ({ target }) => chooseQuarter(target.value);
  byId("quarter-before").onclick = () => chooseQuarter(chosenQuarter() - 1);
  byId("quarter-after").onclick = () => chooseQuarter(chosenQuarter() + 1);
  addEventListener("hashchange", () => {
    if (document.querySelector("nav").getBoundingClientRect().top < 0) document.querySelector("nav").scrollIntoView();
    refresh();
  });
  addEventListener("resize", () => view && DayView.showQuarter(view, chosenQuarter(), chooseQuarter));
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  setInterval(refresh, REFRESH_MS);
  setInterval(showFreshness, 1000);
  refresh();
})();
