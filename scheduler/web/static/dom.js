"use strict";

// Builds the page's parts, and brings them up to date in place, so that the focus, the scroll and open folds stay.
const Dom = (() => {
  const byId = (id) => document.getElementById(id);
  const present = (children) => children.flat(Infinity).filter(Boolean);

  // Children that are strings become text, never markup. A `key` tells an element from its siblings.
  function el(tag, { key, ...properties } = {}, ...children) {
    const made = Charts.element(tag, properties, ...present(children));
    if (key != null) made.dataset.key = key;
    return made;
  }

  const identity = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

  function update(old, fresh) {
    if (old.nodeType === Node.TEXT_NODE) {
      if (old.data !== fresh.data) old.data = fresh.data;
      return old;
    }
    for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
      if (name === "open" || old.getAttribute(name) === fresh.getAttribute(name)) continue;
      if (fresh.hasAttribute(name)) old.setAttribute(name, fresh.getAttribute(name));
      else old.removeAttribute(name);
    }
    Object.assign(old, { onclick: fresh.onclick, ontoggle: fresh.ontoggle });
    patch(old, [...fresh.childNodes]);
    return old;
  }

  function patch(parent, children) {
    const left = [...parent.childNodes];
    const kept = children.map((fresh) => {
      const at = left.findIndex((old) => identity(old) === identity(fresh));
      return at < 0 ? fresh : update(left.splice(at, 1)[0], fresh);
    });
    for (const old of left) old.remove();
    kept.forEach((node, at) => parent.childNodes[at] === node || parent.insertBefore(node, parent.childNodes[at] ?? null));
  }

  function fill(id, ...children) {
    const focused = document.activeElement;
    patch(byId(id), [...el("div", {}, children).childNodes]);
    if (focused?.isConnected && document.activeElement !== focused) focused.focus({ preventScroll: true });
  }

  // A row is a list of cells, or that with a `key` or a `className`. A `wordy` table holds text rather than figures.
  function table(label, header, rows, wordy = false) {
    const cell = (tag) => (content, at) => el(tag === "th" && !content ? "td" : tag, { className: at ? "" : "text" }, content);
    const line = (row) => el("tr", { key: row.key, className: row.className ?? "" }, (row.cells ?? row).map(cell("td")));
    const head = header && el("thead", {}, el("tr", {}, header.map(cell("th"))));
    const whole = el("table", { className: wordy ? "wordy" : "" }, head, el("tbody", {}, rows.map(line)));
    return el("div", { key: label, className: "scroll", tabIndex: 0, role: "group", ariaLabel: label }, whole);
  }

  // By state: its name, and how it is marked. The sign says what the colour says.
  const STATES = {
    accepted: ["Accepted", "good"],
    filled: ["Filled", "good"],
    filled_on_paper: ["Filled on paper", "good"],
    answered: ["Result in"],
    awaiting_approval: ["Awaiting approval", "warn"],
    cancelling: ["Being cancelled", "warn"],
    set_aside: ["Set aside", "warn"],
    not_sent: ["Not sent", "bad"],
    rejected: ["Rejected", "bad"],
    abandoned: ["Never placed", "bad"],
  };
  const SIGNS = { good: "✓ ", warn: "! ", bad: "✕ " };
  const badge = (text, tone = "", sign = SIGNS[tone]) => el("span", { className: `badge ${tone}` }, el("span", { ariaHidden: "true" }, sign), text);

  function state(name, count) {
    const [text, tone] = STATES[name] ?? [name[0].toUpperCase() + name.slice(1)];
    return badge(count ? `${text}: ${count}` : text, tone);
  }

  // A fold whose content is fetched once it is open, and again at each refresh while it stays so.
  function lazyFolds(path, redraw) {
    const loaded = new Map();
    async function load(id) {
      const found = await Server.get(path(id)).catch((error) => ({ error: error.message }));
      if (loaded.has(id)) loaded.set(id, found);
    }
    async function toggle(id, isOpen) {
      if (!isOpen) return loaded.delete(id);
      loaded.set(id, null);
      await load(id);
      return redraw();
    }
    return {
      refresh: (ids) => Promise.all([...loaded.keys()].map((id) => (ids.includes(id) ? load(id) : loaded.delete(id)))),
      fold(id, summary, show) {
        const found = loaded.get(id);
        const content = found?.error ? el("p", {}, found.error) : found && show(found);
        return el("details", { ontoggle: ({ target }) => toggle(id, target.open) }, el("summary", {}, summary), content);
      },
    };
  }

  // Relative, so that the page also works below a proxy's prefix.
  const fileLink = (file, text = file.name.split("/").at(-1), className = "") =>
    el("a", { key: file.url, href: file.url.slice(1), className, download: "" }, text);

  return {
    byId,
    el,
    fill,
    table,
    badge,
    state,
    lazyFolds,
    fileLink,
    files: (files) => el("div", { className: "files" }, files.map((file) => fileLink(file))),
    fold: (key, summary, ...content) => el("details", { key }, el("summary", {}, summary), content),
    muted: (text) => text && el("p", { className: "muted" }, text),
    button: (text, onclick, properties = {}) => el("button", { key: text, type: "button", onclick, ...properties }, text),
    field: (label, input) => el("label", { className: "field" }, label, input),
  };
})();
