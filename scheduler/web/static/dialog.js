"use strict";

// Takes an operator through an action: its form, what it will do, and what has happened.
//
// An action has a `title`, a `route`, the text that will `confirm` it, and what is `done` then. Its request is its
// `body`, or what its `form` reads. A `remark` is asked for beside the preview. `basis` is the view that it began on.
const Act = (() => {
  const { byId, el, fill, button } = Dom;
  const dialog = byId("action");
  const PARTS = ["form", "preview", "remark", "outcome"];
  // Nobody has read a preview by then, so a press is the second half of a double one.
  const UNREAD_MS = 600;
  let action, request, preview, next, isBusy, outcome;

  function step(shown, proceed, ...others) {
    for (const part of PARTS) byId(`action-${part}`).hidden = !shown.includes(part);
    // A hidden field must not keep the form from being sent.
    for (const part of ["form", "remark"]) byId(`action-${part}`).querySelector("fieldset")?.toggleAttribute("disabled", !shown.includes(part));
    next = proceed?.run;
    const main = proceed && el("button", { className: `primary ${proceed.tone ?? ""}` }, proceed.text);
    byId("action-buttons").replaceChildren(...[main, ...others].filter(Boolean));
    byId("action-body").scrollTop = 0;
    say("");
    const field = byId("action-body").querySelector("fieldset:enabled :is(input, select):is([required], .first)");
    (field ?? byId("action-buttons").firstChild).focus();
  }

  const say = (text) => Object.assign(byId("action-error"), { hidden: !text, textContent: Show.sentence(text) });
  const leave = (text = "Not now") => button(text, () => isBusy || dialog.close());
  const fields = (part, nodes) => byId(`action-${part}`).replaceChildren(el("fieldset", {}, nodes));

  async function busy(work) {
    if (isBusy) return;
    const main = byId("action-buttons").firstChild;
    const text = main.textContent;
    isBusy = true;
    Object.assign(main, { ariaDisabled: "true", textContent: "Please wait…" });
    say("");
    await work().catch((error) => say(error.message));
    Object.assign(main, { ariaDisabled: null, textContent: text });
    isBusy = false;
  }

  // A token that is missing, revoked or too weak leads to the sign-in, and then the request is sent again.
  async function send(suffix, body, headers) {
    const path = `${request.route ?? action.route}${suffix}${request.name ? `?name=${encodeURIComponent(request.name)}` : ""}`;
    for (let reason = ""; ; ) {
      if ((reason || !Server.holder()) && !(await Server.signIn(reason))) throw new Error(`Nothing was done. ${reason || "Sign in first."}`);
      try {
        return await Server.post(path, body, headers);
      } catch (error) {
        if (error.status !== 401 && error.status !== 403) throw error;
        if (error.status === 401) Server.signOut();
        reason = error.status === 401 ? "Your token is no longer valid." : error.message;
      }
    }
  }

  const bodyWith = (more) => request.file ?? JSON.stringify(Array.isArray(request.body) ? request.body : { ...request.body, ...more });
  const matching = (basis) => (basis ? { "If-Match": `"${basis}"` } : {});

  function ask() {
    step(["form"], { text: "Review", run: look }, leave());
  }

  async function look() {
    request = action.form ? await action.form.read() : { body: action.body };
    try {
      preview = await send("/preview", bodyWith(action.remark && { [action.remark.name]: "Not given yet" }), matching(action.basis));
    } catch (error) {
      if (error.status === 412) {
        error.message += " Close this, and begin again.";
        Page.refresh();
      }
      if (!(action.insists && error.status >= 500)) throw error;
      preview = { will: [], why: [], tables: [], warnings: [`Medvind cannot say what will follow: ${error.message}`] };
    }
    preview.key = crypto.getRandomValues(new Uint32Array(4)).join("-");
    preview.shownAt = performance.now();
    byId("action-preview").replaceChildren(...previewed(preview));
    step(["preview", "remark"], { text: action.confirm, tone: action.tone, run: act }, action.form && button("Back", () => isBusy || ask()), leave());
  }

  function previewed({ will, why, warnings, tables }) {
    const list = (texts) => el("ul", {}, texts.map((text) => el("li", {}, Show.sentence(text))));
    const table = ({ title, header, rows, more }) => [
      el("h3", {}, title),
      Dom.table(title, header, rows.map(([first, ...rest]) => [Show.sentence(first), ...rest]), true),
      more > 0 && Dom.muted(`And ${Show.count(more, "row")} more.`),
    ];
    return el(
      "div",
      {},
      action.about && el("p", {}, Show.sentence(action.about)),
      warnings.length > 0 && el("div", { className: "notice warn" }, el("strong", {}, "Take note"), list(warnings)),
      will.length > 0 && [el("h3", {}, "What will happen"), list(will)],
      why.length > 0 && [el("h3", {}, "Why it was written"), list(why)],
      tables.map(table),
    ).childNodes;
  }

  async function act() {
    const remark = action.remark && { [action.remark.name]: byId("action-remark").querySelector("input").value.trim() };
    if (action.remark?.isNeeded && !remark[action.remark.name]) throw new Error("Give a reason.");
    try {
      const receipt = await send("", bodyWith(remark), { ...matching(preview.basis), "Idempotency-Key": preview.key });
      outcome = { receipt, after: preview.last_entry, actor: `token ${Server.holder().name}`, entries: [] };
    } catch (error) {
      if (!error.status && error.status != null) error.message += " It may or may not have been done. Try again: it cannot act twice.";
      if (error.status === 412) {
        step([], { text: "Look again", run: look }, leave("Close"));
        Page.refresh();
      }
      throw error;
    }
    showOutcome();
    step(["outcome"], null, button("Close", () => dialog.close(), { className: "primary" }));
    Page.refresh();
  }

  // It tells only of what has happened, from the journal, so that nothing in it can go out of date.
  function showOutcome() {
    const { receipt, entries } = outcome;
    const line = (entry) => el("li", { key: entry.id }, `${Show.clock(entry.time)}, ${entry.actor}${entry.kind === "order" ? " wrote" : ""}: ${Show.sentence(entry.what)}`);
    fill(
      "action-outcome",
      el("p", { className: "notice" }, el("strong", {}, `✓ ${action.done}`)),
      receipt.notes?.length > 0 && el("ul", { key: "notes" }, receipt.notes.map((note) => el("li", {}, Show.sentence(note)))),
      entries.length > 0 && [el("h3", {}, "Since then, in the journal"), el("ul", { key: "entries" }, entries.map(line))],
    );
  }

  async function follow() {
    const followed = outcome;
    if (!dialog.open || followed?.after == null) return;
    const { entries } = await Server.get(`journal?after=${encodeURIComponent(followed.after)}`);
    followed.entries = entries.slice(Math.max(entries.findIndex((entry) => entry.actor === followed.actor), 0));
    if (followed === outcome) showOutcome();
  }

  function open(title) {
    outcome = null;
    byId("action-title").textContent = Show.sentence(title);
    for (const part of PARTS) byId(`action-${part}`).replaceChildren();
    dialog.showModal();
  }

  // `load` gives the rest of the action, for a form that is made from fresh data.
  async function start(given) {
    if (dialog.open || isBusy || byId("signing-in").open) return;
    if (!Server.holder() && !(await Server.signIn())) return;
    action = given;
    open(action.title);
    if (action.remark) fields("remark", Dom.field(action.remark.label, el("input", { maxLength: 500, required: Boolean(action.remark.isNeeded) })));
    const begin = async () => {
      Object.assign(action, await action.load?.());
      if (!action.form) return look();
      fields("form", action.form.nodes);
      return ask();
    };
    step([], { text: "Try again", run: begin }, leave("Close"));
    busy(begin);
  }

  // For what only shows something.
  async function tell(title, load) {
    if (dialog.open || isBusy) return;
    open(title);
    step(["preview"], null, leave("Close"));
    await load().then((nodes) => fill("action-preview", nodes), (error) => say(error.message));
  }

  dialog.querySelector("form").onsubmit = (event) => {
    event.preventDefault();
    if (next && !(next === act && performance.now() - preview.shownAt < UNREAD_MS)) busy(next);
  };
  // The second half of a double click, or a key that is held down, must not take the next step unseen.
  const swallow = (event) => (event.preventDefault(), event.stopPropagation());
  dialog.addEventListener("click", (event) => event.detail > 1 && event.target.closest("button") && swallow(event), true);
  dialog.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && swallow(event), true);
  dialog.addEventListener("cancel", (event) => isBusy && event.preventDefault());
  dialog.onclose = () => document.activeElement === document.body && byId("verdict").focus({ preventScroll: true });

  return { start, tell, follow };
})();
