// What moves on the map: a ring for each talker heard, and a beam for each target.

import { setAttributes, svg } from "../dom.js";
import { clamp } from "../numbers.js";
import { DEGREE, describe, wrap } from "./directions.js";

const BEAM_HALF_WIDTH = 13 * DEGREE;
const MAX_NAME_LENGTH = 14;

export class Marks {
  #projection;
  #radius;
  #size;
  #talkers = svg("g");
  #arms = svg("g");
  #beams;
  #targets = new Map();

  /** Draws around the origin of two pictures, under and over the glow, for a rim of `radius` px. */
  constructor(under, over, projection, radius) {
    this.#beams = under;
    this.#projection = projection;
    this.#radius = radius;
    this.#size = clamp(0.07 * radius, 15, 24);
    under.replaceChildren();
    over.replaceChildren(this.#talkers, this.#arms, svg("circle", { class: "array", r: 8 }));
  }

  showTalkers(talkers, hovered) {
    const rings = this.#talkers.children;
    while (rings.length > talkers.length) this.#talkers.lastChild.remove();
    while (rings.length < talkers.length) {
      const parts = [svg("circle", { r: this.#size }), svg("text", { y: -this.#size - 13 })];
      this.#talkers.append(svg("g", { class: "talker" }, ...parts));
    }
    talkers.forEach((talker, index) => {
      const [x, y] = this.#projection.toPoint(talker).map((part) => part * this.#radius);
      rings[index].style.transform = `translate(${x}px, ${y}px)`;
      rings[index].classList.toggle("hovered", talker === hovered);
      rings[index].lastChild.textContent = describe({ ...talker, elevation: 0 });
    });
  }

  /** `targets` maps names to aims. */
  showTargets(targets, selected) {
    for (const [name, mark] of this.#targets) {
      if ((targets.get(name)?.azimuth ?? null) !== null) continue;
      mark.arm.remove();
      mark.beam.remove();
      this.#targets.delete(name);
    }
    for (const [name, target] of targets) {
      if (target.azimuth === null) continue;
      const mark = this.#targets.get(name) ?? this.#addTarget(name);
      const { azimuth, elevation } = this.#projection.fold(target);
      const distance = this.#radius * this.#projection.radiusAt(elevation);
      // Turns the short way round. The pin turns back by as much, to keep its name upright.
      mark.turn += wrap(-azimuth - mark.turn);
      mark.arm.style.transform = mark.beam.style.transform = `rotate(${mark.turn}deg)`;
      mark.pin.style.transform = `translateY(${-distance}px) rotate(${-mark.turn}deg)`;
      mark.ray.setAttribute("y2", -Math.max(0, distance - this.#size));
      for (const part of [mark.arm, mark.beam])
        part.classList.toggle("selected", name === selected);
      mark.arm.classList.toggle("is-speaking", target.speaking);
    }
  }

  #addTarget(name) {
    const [radius, size] = [this.#radius, this.#size];
    const [x, y] = [radius * Math.sin(BEAM_HALF_WIDTH), -radius * Math.cos(BEAM_HALF_WIDTH)];
    const beam = svg("path", {
      class: "beam",
      d: `M0 0L${-x} ${y}A${radius} ${radius} 0 0 1 ${x} ${y}Z`,
    });
    const ray = svg("line", { class: "ray" });
    const shortName =
      name.length > MAX_NAME_LENGTH ? `${name.slice(0, MAX_NAME_LENGTH - 1)}…` : name;
    const label = svg("text", { y: -size - 19 }, shortName);
    const tag = svg("rect", { class: "tag", y: -size - 29, height: 20, rx: 10 });
    const rings = [
      svg("circle", { class: "halo", r: size + 4 }),
      svg("circle", { class: "lens", r: size }),
    ];
    const pin = svg("g", { class: "pin" }, ...rings, tag, label);
    const arm = svg("g", { class: "arm" }, ray, pin);
    this.#beams.append(beam);
    this.#arms.append(arm);
    const width = label.getComputedTextLength() + 18;
    setAttributes(tag, { x: -width / 2, width });
    const mark = { beam, arm, pin, ray, turn: 0 };
    this.#targets.set(name, mark);
    return mark;
  }
}
