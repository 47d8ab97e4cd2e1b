/** One remembered value. Where the browser forbids storage, it lasts as long as the page. */
export class Stored {
  #area;
  #key;
  #value = null;

  /** `area` is "localStorage" or "sessionStorage". */
  constructor(area, name) {
    this.#area = area;
    // Services behind one proxy share an origin, but not a path.
    this.#key = `halfbeam:${location.pathname}:${name}`;
    try {
      this.#value = window[area].getItem(this.#key);
    } catch {
      // Nothing was remembered.
    }
  }

  read() {
    return this.#value;
  }

  write(value) {
    this.#value = value;
    try {
      window[this.#area].setItem(this.#key, value);
    } catch {
      // The value above still serves this page.
    }
  }
}
