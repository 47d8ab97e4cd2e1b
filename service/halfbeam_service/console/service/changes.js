// Sends changes one at a time, so that the last one made is the one that holds.

export class Changes {
  #handlers;
  #queue = Promise.resolve();
  #pending = 0;

  /** `handlers` has failed(error), and settled() for when none is left. */
  constructor(handlers) {
    this.#handlers = handlers;
  }

  /** Until this is false, a status may be from before a change. */
  get arePending() {
    return this.#pending > 0;
  }

  make(send) {
    this.#pending++;
    this.#queue = this.#queue
      .then(send)
      .catch(this.#handlers.failed)
      .then(() => {
        if (--this.#pending === 0) this.#handlers.settled();
      });
  }
}
