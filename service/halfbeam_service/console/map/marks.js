// What moves on the map: a ring for each talker heard, and a beam for each target.

import { setAttributes, setText, spoken, svg } from "../dom.js";
import { clamp } from "../numbers.js";
import { talkerColour } from "../theme.js";
import { DEGREE, IGNORED_WITHIN, describe, isAimed, wrap } from "./directions.js";
import { LABEL_HEIGHT, LabelPlacer } from "./labels.js";

const BEAM_HALF_WIDTH = 13;
const MAX_NAME_LENGTH = 14;

export class Marks {
  #projection;
  #radius;
  #bounds;
  #size;
  #rings = svg("g");
  #arms = svg("g");
  #labels = svg("g");
  #beam = svg("path", { class: "beam" });
  #ignored = svg("path", { class: "ignored" }, svg("title", {}, "Talkers here are ignored"));
  #talkers = new Map();
  #targets = new Map();
  #new = [];

  /** Draws around the origin of two pictures, under and over the glow, for a rim of `radius` px. */
  constructor(under, over, projection, radius, bounds) {
    this.#projection = projection;
    this.#radius = radius;
    this.#bounds = bounds;
    this.#size = clamp(0.07 * radius, 13, 24);
    under.replaceChildren(this.#beam, this.#ignored);
    const array = svg("circle", { class: "array", r: 8 });
    over.replaceChildren(this.#arms, this.#rings, array, this.#labels);
  }

  /** `targets` maps names to aims. `free` are the talkers whom none of them has. */
  show({ talkers, free, hovered, wake, targets, selected }) {
    const aimed = new Map([...targets].filter(([, target]) => isAimed(target)));
    forget(this.#targets, (name) => aimed.has(name));
    forget(this.#talkers, (id) => talkers.some((talker) => talker.id === id));
    const points = [...talkers, ...aimed.values()].map((direction) => this.#pointOf(direction));
    const placer = new LabelPlacer(points, this.#size, this.#bounds);
    for (const [name, target] of aimed) this.#showTarget(name, target, name === selected, placer);
    for (const talker of talkers) {
      const word = wake?.id === talker.id ? `“${spoken(wake.word)}”` : "";
      this.#showTalker(talker, free.includes(talker), talker === hovered, word, placer);
    }
    this.#showBeam(targets.get(selected));
    const ignored = targets.get(selected)?.ignore ?? [];
    const sector = (azimuth) => this.#sector({ azimuth, elevation: 0 }, IGNORED_WITHIN);
    this.#ignored.setAttribute("d", ignored.map(sector).join(""));
    // A new mark appears in its place, and glides only from then on.
    for (const element of this.#new.splice(0)) {
      for (const glide of element.getAnimations({ subtree: true })) glide.finish();
    }
  }

  #pointOf(direction) {
    const point = this.#projection.toPoint(this.#projection.fold(direction));
    return point.map((part) => part * this.#radius);
  }

  /** `word` is what they woke the service with, if they did. */
  #showTalker(talker, isFree, isHovered, word, placer) {
    const { ring, label } = this.#talkers.get(talker.id) ?? this.#addTalker(talker.id);
    const point = this.#pointOf(talker);
    move(ring, point);
    ring.classList.toggle("woke", Boolean(word));
    ring.classList.toggle("free", isFree);
    ring.classList.toggle("hovered", isHovered);
    ring.classList.toggle("is-speaking", talker.speaking);
    // A talker whom a target has goes by that target's name.
    setText(label, word || (isFree ? describe({ ...talker, elevation: 0 }) : ""));
    if (word || isFree) move(label, placer.place(point, label.getComputedTextLength()));
  }

  #addTalker(id) {
    const label = svg("text");
    const circles = [
      svg("circle", { class: "outline", r: this.#size }),
      svg("circle", { class: "dot", r: 0.5 * this.#size }),
    ];
    const ring = svg("g", { class: "talker" }, ...circles, label);
    ring.style.setProperty("--tone", talkerColour(id));
    this.#rings.append(ring);
    this.#new.push(ring);
    this.#talkers.set(id, { ring, label, elements: [ring] });
    return this.#talkers.get(id);
  }

  #showTarget(name, target, isSelected, placer) {
    const mark = this.#targets.get(name) ?? this.#addTarget(name);
    const { azimuth, elevation } = this.#projection.fold(target);
    const distance = this.#radius * this.#projection.radiusAt(elevation);
    mark.turn += wrap(-azimuth - mark.turn); // the short way round
    mark.arm.style.transform = `rotate(${mark.turn}deg)`;
    move(mark.pin, [0, -distance]);
    mark.ray.setAttribute("y2", -Math.max(0, distance - this.#size));
    const [x, y] = this.#pointOf(target);
    const [right, down] = placer.place([x, y], mark.width);
    move(mark.tag, [x + right, y + down]);
    for (const element of mark.elements) element.classList.toggle("selected", isSelected);
    mark.arm.classList.toggle("is-speaking", target.speaking);
  }

  #addTarget(name) {
    const ray = svg("line", { class: "ray" });
    const pin = svg(
      "g",
      { class: "pin" },
      svg("circle", { class: "halo", r: this.#size + 4 }),
      svg("circle", { class: "lens", r: this.#size }),
    );
    const arm = svg("g", { class: "arm" }, ray, pin);
    const isLong = name.length > MAX_NAME_LENGTH;
    const text = svg("text", {}, isLong ? `${name.slice(0, MAX_NAME_LENGTH - 1)}…` : name);
    const pill = svg("rect", { y: -LABEL_HEIGHT / 2, height: LABEL_HEIGHT, rx: LABEL_HEIGHT / 2 });
    const tag = svg("g", { class: "tag" }, pill, text);
    this.#arms.append(arm);
    this.#labels.append(tag);
    this.#new.push(arm, tag);
    const width = text.getComputedTextLength() + 18;
    setAttributes(pill, { x: -width / 2, width });
    this.#targets.set(name, { arm, pin, ray, tag, width, turn: 0, elements: [arm, tag] });
    return this.#targets.get(name);
  }

  /** Shades what the selected target hears. */
  #showBeam(target) {
    if (!target || !(target.anyone || isAimed(target))) return this.#beam.removeAttribute("d");
    const half = Math.min(target.anyone ? (target.within ?? 180) : BEAM_HALF_WIDTH, 179.99);
    const direction = isAimed(target) ? target : { azimuth: 0, elevation: 0 };
    this.#beam.setAttribute("d", this.#sector(direction, half));
  }

  /** The outline of all that is within `half` degrees of a direction's azimuth. */
  #sector(direction, half) {
    const middle = this.#projection.fold(direction).azimuth;
    const most = this.#projection.frontOnly ? 90 : Infinity;
    const [from, to] = [middle + half, middle - half].map((edge) => clamp(edge, -most, most));
    const r = this.#radius;
    const rim = (azimuth) => [Math.sin, Math.cos].map((part) => -r * part(azimuth * DEGREE));
    const arc = (azimuth) => `A${r} ${r} 0 0 1 ${rim(azimuth)}`;
    return `M0 0L${rim(from)}${arc((from + to) / 2)}${arc(to)}Z`;
  }
}

function move(element, [x, y]) {
  element.style.transform = `translate(${x}px, ${y}px)`;
}

function forget(marks, isKept) {
  for (const [key, { elements }] of marks) {
    if (isKept(key)) continue;
    for (const element of elements) element.remove();
    marks.delete(key);
  }
}
