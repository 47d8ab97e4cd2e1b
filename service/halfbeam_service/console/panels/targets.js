// The list of targets, and the forms that add one and aim one by numbers.

import { byId, setText } from "../dom.js";
import { describe, isAimed } from "../map/directions.js";

export class TargetsPanel {
  #handlers;
  #rows = new Map();
  #selected = null;
  #selectedAim = null;
  #isEdited = false;

  /** `handlers` has select(name), remove(name), add(name or "") and aim(aim). */
  constructor(handlers) {
    this.#handlers = handlers;
    onSubmit(byId("add"), ({ target }) => {
      handlers.add(target.value);
      target.value = "";
    });
    onSubmit(byId("aim"), ({ azimuth, elevation, distance, track, within }) =>
      handlers.aim({
        azimuth: numberIn(azimuth),
        elevation: numberIn(elevation) ?? 0,
        distance: numberIn(distance),
        track: track.checked,
        ...(this.#selectedAim?.anyone && { anyone: true, within: numberIn(within) }),
      }),
    );
    byId("aim").addEventListener("input", () => (this.#isEdited = true));
    byId("aim").addEventListener("submit", () => (this.#isEdited = false));
    byId("numbers").addEventListener("toggle", () => this.#fillNumbers());
  }

  /** `targets` maps names to aims. Rows are kept between calls, and the focus with them. */
  show(targets, selected) {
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
      setText(row.querySelector(".where"), whereIs(target));
    }
    byId("no-targets").hidden = targets.size > 0;

    this.#selectedAim = targets.get(selected);
    byId("within").hidden = !this.#selectedAim?.anyone;
    // The numbers follow the target, but never under the user's fingers.
    const isInUse = this.#isEdited || byId("aim").contains(document.activeElement);
    if (selected !== this.#selected || !isInUse) this.#fillNumbers();
    this.#selected = selected;
  }

  /** Asks where a new target should go. Null takes the question away. */
  askForPlace(name) {
    const question = `Nobody is without a target. Click the map to place ${name}, or press Escape.`;
    setText(byId("placing"), name === null ? "" : question);
    byId("placing").hidden = name === null;
  }

  #addRow(name) {
    const row = byId("target-row").content.firstElementChild.cloneNode(true);
    setText(row.querySelector(".name"), name);
    row.querySelector("input").addEventListener("change", () => this.#handlers.select(name));
    const remove = row.querySelector("button");
    remove.ariaLabel = remove.title = `Remove ${name}`;
    remove.addEventListener("click", () => this.#handlers.remove(name));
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

const numberIn = (field) => (field.value === "" ? null : field.valueAsNumber);

function onSubmit(form, handle) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    handle(form.elements);
  });
}
