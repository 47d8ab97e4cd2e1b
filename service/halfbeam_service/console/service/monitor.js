// Polls the status and the sound map, but only while the page can be seen.

import { getMap, getStatus } from "./api.js";

const POLL_MS = 200;
const IDLE_POLL_MS = 1000;

export class Monitor {
  #handlers;
  #timer;
  #round = 0;

  /** `handlers` has status(status), map(soundMap), lost(error) and unauthorized(error). */
  constructor(handlers) {
    this.#handlers = handlers;
    document.addEventListener("visibilitychange", () => this.refresh());
  }

  /** Polls now. Answers still on their way are dropped, as they may be from before a change. */
  async refresh() {
    clearTimeout(this.#timer);
    const round = ++this.#round;
    const isCurrent = () => round === this.#round;
    if (document.hidden) return;

    let status = null;
    try {
      status = await getStatus();
    } catch (error) {
      if (!isCurrent()) return;
      if (error.status === 401) return this.#handlers.unauthorized(error);
      this.#handlers.lost(error);
    }
    if (!isCurrent()) return;
    if (status) this.#handlers.status(status);

    const hasArray = status?.channels.length > 0;
    if (status?.positions.length) {
      // There is no map while the engine compiles. The status says why.
      const soundMap = await getMap().catch(() => null);
      if (!isCurrent()) return;
      if (soundMap) this.#handlers.map(soundMap);
    }
    this.#timer = setTimeout(() => this.refresh(), hasArray ? POLL_MS : IDLE_POLL_MS);
  }
}
