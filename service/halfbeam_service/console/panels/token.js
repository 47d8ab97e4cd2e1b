// Gets the token: from the link that the service printed, or by asking.

import { byId } from "../dom.js";
import { token } from "../service/api.js";

export class TokenDialog {
  #dialog = byId("token-dialog");

  constructor(onClose) {
    takeTokenFromAddress();
    const form = this.#dialog.querySelector("form");
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      token.write(form.elements.token.value.trim());
      form.reset();
      this.#dialog.close();
    });
    this.#dialog.addEventListener("close", onClose);
  }

  ask() {
    byId("token-refused").hidden = !token.read();
    if (!this.#dialog.open) this.#dialog.showModal();
  }
}

/** Moves `?token=` or `#token=` out of the address bar, where it would be bookmarked or shared. */
function takeTokenFromAddress() {
  const given = [location.search, location.hash]
    .map((part) => new URLSearchParams(part.slice(1).replaceAll("+", "%2B")).get("token"))
    .find(Boolean);
  if (!given) return;
  // Anything else could not be sent in a header.
  if (/^[!-~]+$/.test(given)) token.write(given);
  history.replaceState(null, "", location.pathname);
}
