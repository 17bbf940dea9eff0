"use strict";

// Keeps the page fresh. The address holds the view, as in #earnings, or a day and its quarter, as in #2026-03-11/72.
const Page = (() => {
  const { byId, fill, button } = Dom;
  const REFRESH_MS = 15e3;
  const STALE_MS = 45e3;
  const VIEWS = { now: NowView, plan: DayView, earnings: EarningsView, journal: JournalView };
  const title = document.title;
  let shift, failure;
  let freshAt = Date.now();
  let [asked, shown] = [0, 0];

  const chosenView = () => (/^#2\d{3}-/.test(location.hash) ? "plan" : Object.keys(VIEWS).find((name) => location.hash === `#${name}`) ?? "now");

  function showView() {
    const name = chosenView();
    const hasChanged = document.querySelector(`[data-view="${name}"]`).hidden;
    for (const view of document.querySelectorAll("[data-view]")) view.hidden = view.dataset.view !== name;
    for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
    if (hasChanged) scrollTo(0, 0);
    byId("fault").hidden = true;
  }

  function showHeader() {
    if (!shift) return;
    const holder = shift.takes_actions && Server.holder();
    const who = holder && ` · ${holder.name}${holder.role === "operator" ? "" : ` (${holder.role})`}`;
    fill("clock", `${shift.zone} · ${Show.moment(shift.time)}`, who);
    const trading = shift.is_halted ? button("Resume", Actions.resume, { key: "trading" }) : button("Halt", Actions.halt, { key: "trading", className: "danger" });
    const account = holder ? button("Sign out", Server.signOut, { key: "account" }) : button("Sign in", () => Server.signIn(), { key: "account" });
    fill("account", shift.takes_actions && [account, trading]);
  }

  // Also on a timer of its own, for a computer that has slept.
  function showFreshness() {
    const isStale = Boolean(failure) || (!document.hidden && Date.now() - freshAt > STALE_MS);
    const since = shift ? ` What you see is from ${Show.moment(shift.time)} or earlier.` : "";
    const count = shift ? NowView.waiting(shift).length : 0;
    byId("lost").hidden = !isStale;
    fill("lost", isStale && `${failure ?? "This page is out of date."}${since} Trying again…`);
    document.body.classList.toggle("stale", isStale);
    NowView.showVerdict(isStale);
    byId("count").hidden = !count;
    fill("count", String(count));
    document.title = `${isStale ? "No contact: " : count ? `(${count}) ` : ""}${title}`;
  }

  // An answer that a later one has overtaken is dropped.
  async function loadShift() {
    const mine = ++asked;
    const fresh = await Server.get("shift").catch((error) => error);
    if (mine < shown) return false;
    [shown, failure] = [mine, fresh instanceof Error ? fresh.message : null];
    if (!failure) {
      [shift, freshAt] = [fresh, Date.now()];
      showHeader();
      NowView.show(shift);
      document.querySelector("main").hidden = false;
    }
    showFreshness();
    return !failure;
  }

  // Only the view in sight is fetched, and a fault in it leaves the rest of the page alone.
  async function refresh() {
    if (!(await loadShift()) || document.hidden) return;
    const name = chosenView();
    const fault = await Promise.all([VIEWS[name].refresh(shift), Act.follow()]).then(() => "", (error) => error.message);
    if (name === chosenView()) Object.assign(byId("fault"), { hidden: !fault, textContent: `This part is out of date. ${fault}` });
  }

  addEventListener("hashchange", () => (showView(), refresh()));
  addEventListener("holderchange", showHeader);
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  setInterval(refresh, REFRESH_MS);
  setInterval(showFreshness, 1000);
  showView();
  refresh();
  return { refresh };
})();
