"use strict";

// Talks to the daemon, and keeps the operator's token. It goes in a header, which no other site can make a browser send.
const Server = (() => {
  const { byId } = Dom;
  const READ_MS = 10e3;
  const PREVIEW_MS = 30e3;
  // An action may wait for a running decision, and then for the plan that it leads to.
  const ACT_MS = 180e3;
  const KEPT_AS = `medvind ${location.pathname}`;
  const dialog = byId("signing-in");
  let holder = recalled();

  // A browser may forbid storage, and then the token lasts until the page is closed.
  function recalled() {
    try {
      return JSON.parse(sessionStorage.getItem(KEPT_AS) ?? localStorage.getItem(KEPT_AS));
    } catch {
      return null;
    }
  }

  function keep(signedIn, forGood) {
    holder = signedIn;
    try {
      for (const storage of [sessionStorage, localStorage]) storage.removeItem(KEPT_AS);
      if (holder) (forGood ? localStorage : sessionStorage).setItem(KEPT_AS, JSON.stringify(holder));
    } catch {}
    dispatchEvent(new Event("holderchange"));
  }

  // An error has the answer's `status`, or 0 if there was none.
  async function request(path, patienceMs, options = {}) {
    const failure = (message, status) => Object.assign(new Error(message), { status });
    const response = await fetch(`api/v1/${path}`, { ...options, signal: AbortSignal.timeout(patienceMs) }).catch(() => {
      throw failure("Medvind does not answer.", 0);
    });
    if (response.ok) return response;
    const { error } = await response.json().catch(() => ({}));
    // Without a reason it is a proxy's answer, or a route that is gone with the last token.
    throw failure(error ?? `Medvind does not answer as it should (HTTP ${response.status}).`, error ? response.status : 0);
  }

  async function post(path, body, headers = {}, token = holder?.token) {
    const options = { method: "POST", body, headers: { ...headers, Authorization: `Bearer ${token}` } };
    return (await request(path, headers["Idempotency-Key"] ? ACT_MS : PREVIEW_MS, options)).json();
  }

  // Gives whether the operator did.
  function signIn(reason = "") {
    Object.assign(byId("signing-in-error"), { hidden: !reason, textContent: reason });
    dialog.returnValue = "";
    dialog.showModal();
    return new Promise((resolve) => (dialog.onclose = () => resolve((byId("token").value = "") || dialog.returnValue === "in")));
  }

  dialog.querySelector("form").onsubmit = async (event) => {
    event.preventDefault();
    const token = byId("token").value.trim();
    try {
      if (/[^ -~]/.test(token)) throw { status: 401 }; // no header can hold it
      keep({ token, ...(await post("identity", "", {}, token)) }, byId("remember").checked);
      dialog.close("in");
    } catch (error) {
      const textContent = error.status === 401 ? "Medvind knows no such token." : error.message;
      Object.assign(byId("signing-in-error"), { hidden: false, textContent });
      byId("token").select();
    }
  };
  byId("not-now").onclick = () => dialog.close();
  addEventListener("storage", ({ key }) => {
    if (key !== KEPT_AS) return;
    holder = recalled();
    dispatchEvent(new Event("holderchange"));
  });

  return {
    get: async (path) => (await request(path, READ_MS)).json(),
    file: async (path) => (await request(path, ACT_MS)).blob(),
    post,
    signIn,
    signOut: () => keep(null),
    holder: () => holder,
  };
})();
