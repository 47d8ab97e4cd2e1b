// Keeps /v1/events open, for what polling would miss: why the service went away.

import { openSocket } from "./api.js";

const RETRY_MS = 1000;

export class Events {
  #socket = null;
  #closedAt = -Infinity;

  /** "source_ended" or "shutdown" once the service has said so, until it is back. Else null. */
  endReason = null;

  /** Call it whenever the service has answered. */
  keepOpen() {
    if (this.#socket || performance.now() - this.#closedAt < RETRY_MS) return;
    this.#socket = openSocket("events", {});
    this.#socket.onopen = () => (this.endReason = null);
    this.#socket.onclose = () => {
      this.#socket = null;
      this.#closedAt = performance.now();
    };
    this.#socket.onmessage = ({ data }) => {
      const event = JSON.parse(data);
      if (event.type === "end") this.endReason = event.reason;
    };
  }

  /** After a network failure, the socket may be dead without knowing it. */
  drop() {
    if (!this.#socket) return;
    this.#socket.onopen = this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket.close();
    this.#socket = null;
  }
}
