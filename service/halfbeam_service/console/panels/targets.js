// The list of targets, and the form that aims one by numbers.

import { byId, setText } from "../dom.js";
import { describe, isAimed } from "../map/directions.js";

export class TargetsPanel {
  #handlers;
  #rows = new Map();
  #selected = null;
  #selectedAim = null;
  #isEdited = false;

  /** `handlers` has select(name), remove(name) and aim(aim). */
  constructor(handlers) {
    this.#handlers = handlers;
    byId("aim").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#isEdited = false;
      const { azimuth, elevation, distance, track, within, ignore } = byId("aim").elements;
      handlers.aim({
        azimuth: numberIn(azimuth),
        elevation: numberIn(elevation) ?? 0,
        distance: numberIn(distance),
        track: track.checked,
        ignore: ignore.value.split(/[\s,]+/).filter(Boolean).map(Number),
        ...(this.#selectedAim?.anyone && { anyone: true, within: numberIn(within) }),
      });
    });
    byId("aim").addEventListener("input", () => (this.#isEdited = true));
    byId("numbers").addEventListener("toggle", () => this.#fillNumbers());
  }

  /**
   * `targets` maps names to aims, and `marksOf(name)` gives {isLocked, isEmpty, isBlind}. Rows are
   * kept between calls, and the focus with them.
   */
  show(targets, selected, marksOf) {
    for (const [name, row] of this.#rows) {
      if (targets.has(name)) continue;
      if (row.contains(document.activeElement)) byId("add").querySelector("button").focus();
      row.remove();
      this.#rows.delete(name);
    }
    for (const [name, target] of targets) {
      const row = this.#rows.get(name) ?? this.#addRow(name);
      row.querySelector("input").checked = name === selected;
      row.classList.toggle("is-speaking", target.speaking);
      const { isLocked, isEmpty, isBlind } = marksOf(name);
      row.classList.toggle("is-locked", isLocked);
      row.classList.toggle("is-empty", isEmpty);
      const where = whereIs(target) + (isEmpty ? ": nobody there" : "") + exceptions(target);
      setText(row.querySelector(".where"), isBlind ? "The dominant voice" : where);
    }
    byId("no-targets").hidden = targets.size > 0;

    this.#selectedAim = targets.get(selected);
    byId("within").hidden = !this.#selectedAim?.anyone;
    // The numbers follow the target, but never under the user's fingers.
    const isInUse = this.#isEdited || byId("aim").contains(document.activeElement);
    if (selected !== this.#selected || !isInUse) this.#fillNumbers();
    this.#selected = selected;
  }

  #addRow(name) {
    const row = byId("target-row").content.firstElementChild.cloneNode(true);
    setText(row.querySelector(".name"), name);
    row.querySelector("input").addEventListener("change", () => this.#handlers.select(name));
    const remove = row.querySelector("button");
    remove.ariaLabel = remove.title = `Remove ${name}`;
    // A new row appears where Add target was, and so under the second half of a double click.
    remove.addEventListener("click", ({ detail }) => detail > 1 || this.#handlers.remove(name));
    byId("targets").append(row);
    this.#rows.set(name, row);
    return row;
  }

  #fillNumbers() {
    this.#isEdited = false;
    const { elements } = byId("aim");
    const aim = this.#selectedAim && isAimed(this.#selectedAim) ? this.#selectedAim : {};
    for (const field of ["azimuth", "elevation", "distance", "within"]) {
      const value = aim[field] ?? null;
      elements[field].value =
        value === null ? "" : Number(value.toFixed(field === "distance" ? 2 : 0));
    }
    elements.ignore.value = (this.#selectedAim?.ignore ?? []).map(Math.round).join(", ");
    elements.track.checked = this.#selectedAim?.track ?? true;
  }
}

export function whereIs(target) {
  if (target.anyone) {
    if (!isAimed(target)) return "Whoever is speaking";
    return `Anyone within ${Math.round(target.within)}° of ${describe(target).toLowerCase()}`;
  }
  if (target.azimuth === null) return "Looking for a talker…";
  const distance = target.distance === null ? "" : `, ${Number(target.distance.toFixed(2))} m`;
  return `${describe(target)}${distance}${target.track ? "" : ", fixed"}`;
}

function exceptions({ ignore = [] }) {
  const places = ignore.map((azimuth) => describe({ azimuth, elevation: 0 }).toLowerCase());
  return places.length ? `; ignores ${places.join(", ")}` : "";
}

const numberIn = (field) => (field.value === "" ? null : field.valueAsNumber);
