// Gets the token: from the link that the service printed, or by asking.

import { byId, setText } from "../dom.js";
import { token } from "../service/api.js";

export class TokenDialog {
  #dialog = byId("token-dialog");

  /** Calls `onNew()` whenever there may be another token. */
  constructor(onNew) {
    takeTokenFromAddress();
    // A link that differs only after the # does not load the page again.
    addEventListener("hashchange", () => {
      if (!takeTokenFromAddress()) return;
      if (this.#dialog.open) this.#dialog.close();
      else onNew();
    });
    const form = this.#dialog.querySelector("form");
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      token.write(form.elements.token.value.trim());
      form.reset();
      this.#dialog.close();
    });
    // A phone has no Escape key. If there is no way in without a token, it is asked for again.
    this.#dialog.addEventListener("click", ({ target, clientX: x, clientY: y }) => {
      const { left, right, top, bottom } = this.#dialog.getBoundingClientRect();
      if (target === this.#dialog && (x < left || x > right || y < top || y > bottom)) target.close();
    });
    this.#dialog.addEventListener("close", onNew);
  }

  ask() {
    byId("token-refused").hidden = !token.read();
    setText(byId("token-title"), "This service needs its token");
    if (!this.#dialog.open) this.#dialog.showModal();
  }

  /** To someone who may only listen. */
  offer() {
    byId("token-refused").hidden = true;
    setText(byId("token-title"), "Steering needs the service's token");
    this.#dialog.showModal();
  }
}

/** Moves `?token=` or `#token=` out of the address bar, lest it be shared. True if there was one. */
function takeTokenFromAddress() {
  const given = [location.search, location.hash]
    .map((part) => new URLSearchParams(part.slice(1).replaceAll("+", "%2B")).get("token"))
    .find(Boolean);
  if (!given) return false;
  // Anything else could not be sent in a header.
  if (/^[!-~]+$/.test(given)) token.write(given);
  history.replaceState(null, "", location.pathname);
  return true;
}
