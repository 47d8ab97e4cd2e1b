// The map as a whole: fits its layers to the page, and turns clicks and keys into directions.

import { byId, setText } from "../dom.js";
import { isAimed, squaredDistance } from "./directions.js";
import { drawFloor } from "./floor.js";
import { Heat } from "./heat.js";
import { Marks } from "./marks.js";
import { Projection } from "./projection.js";

const LABEL_ROOM = 26;
// A click this close to a talker means that talker. It is a share of the rim's radius.
const SNAP_DISTANCE = 0.3;
// A target this close to a talker has them. It is about 14° head-on.
const CLAIM_DISTANCE = 0.25;
const GLOW_SECONDS = 0.4;
// In degrees of azimuth and elevation.
const KEY_STEPS = { ArrowLeft: [5, 0], ArrowRight: [-5, 0], ArrowUp: [0, 5], ArrowDown: [0, -5] };

export class SoundMap {
  #element = byId("map");
  #onAim;
  #grid = "";
  #projection = null;
  #heat;
  #marks;
  #centre;
  #radius;
  #glow;
  #updatedAt = 0;
  #talkers = [];
  #wake = null;
  #pointer = null;
  #targets = new Map();
  #selected = null;

  /** Calls `onAim({azimuth, elevation}, {talker, isExact})`, with the talker if one was meant. */
  constructor(onAim) {
    this.#onAim = onAim;
    new ResizeObserver(() => this.#layOut()).observe(this.#element);
    this.#element.addEventListener("click", (event) => this.#click(event));
    this.#element.addEventListener("keydown", (event) => this.#press(event));
    for (const type of ["pointermove", "pointerleave"]) {
      this.#element.addEventListener(type, (event) => {
        this.#pointer = type === "pointermove" && this.#marks ? this.#pointOf(event) : null;
        this.#showMarks();
      });
    }
  }

  /** Takes the body of /v1/map. */
  showSound({ azimuths, elevations, strengths }) {
    if (!azimuths.length) return;
    const grid = `${azimuths};${elevations}`;
    if (grid !== this.#grid) {
      this.#grid = grid;
      this.#glow = strengths;
      this.#setDirections(
        azimuths.map((azimuth, index) => ({ azimuth, elevation: elevations[index] })),
      );
    }
    const seconds = (performance.now() - this.#updatedAt) / 1000;
    this.#updatedAt = performance.now();
    const share = 1 - Math.exp(-seconds / GLOW_SECONDS);
    this.#glow = this.#glow.map((old, index) => old + share * (strengths[index] - old));
    this.#heat.draw(this.#glow);
  }

  /** Takes the status's list, and its `wake`. */
  showTalkers(talkers, wake) {
    this.#wake = wake;
    this.#talkers = talkers;
    this.#showMarks();
  }

  /** `targets` maps names to aims. */
  showTargets(targets, selected) {
    this.#targets = targets;
    this.#selected = selected;
    this.#showMarks();
  }

  /** The talkers whom no target has, those who are speaking first. */
  freeTalkers() {
    const free = this.#talkers.filter((talker) => !this.namesOf(talker).length);
    return free.sort((a, b) => b.speaking - a.speaking);
  }

  /** The targets that have this talker. */
  namesOf(talker) {
    const has = ([, aim]) => this.talkerOf(aim)?.id === talker.id;
    return [...this.#targets].filter(has).map(([name]) => name);
  }

  /** A target has the nearest talker, if they are near enough. */
  talkerOf(aim) {
    if (!this.#projection || aim.azimuth === null || aim.anyone) return undefined;
    const gapTo = (talker) =>
      squaredDistance(this.#projection.heard(aim), this.#projection.heard(talker));
    const near = this.#talkers.filter((talker) => gapTo(talker) <= CLAIM_DISTANCE ** 2);
    return near.sort((a, b) => gapTo(a) - gapTo(b))[0];
  }

  talkerWithId(id) {
    return this.#talkers.find((talker) => talker.id === id);
  }

  /** Whether a target is aimed at a place where no talker is known. */
  isEmpty(aim) {
    return Boolean(this.#projection) && isAimed(aim) && !aim.anyone && !this.talkerOf(aim);
  }

  #setDirections(directions) {
    this.#projection = new Projection(directions);
    this.#heat = new Heat(this.#element.querySelector("canvas"), this.#projection, directions);
    this.#element.classList.toggle("all-round", !this.#projection.frontOnly);
    setText(byId("map-caption"), this.#projection.caption);
    this.#layOut();
  }

  #layOut() {
    const { clientWidth: width, clientHeight: height } = this.#element;
    if (!this.#projection || !width) return;
    const radiiHigh = this.#projection.frontOnly ? 1 : 2;
    const radius = Math.min(width / 2 - 12, (height - 2 * LABEL_ROOM) / radiiHigh);
    const [x, y] = [width / 2, (height - radiiHigh * radius) / 2 + radius];
    [this.#centre, this.#radius] = [[x, y], radius];

    const [floor, beams, canvas, marks] = this.#element.children;
    const viewBox = `${-x} ${-y} ${width} ${height}`;
    for (const layer of [floor, beams, marks]) layer.setAttribute("viewBox", viewBox);
    Object.assign(canvas.style, {
      left: `${x - radius}px`,
      top: `${y - radius}px`,
      width: `${2 * radius}px`,
    });
    floor.replaceChildren(...drawFloor(this.#projection, radius));
    const bounds = { left: -x, right: width - x, top: -y, bottom: height - y };
    this.#marks = new Marks(beams, marks, this.#projection, radius, bounds);
    this.#showMarks();
  }

  #showMarks() {
    if (!this.#marks) return;
    const hovered = this.#pointer && this.#talkerNear(this.#pointer);
    this.#element.classList.toggle("over-talker", Boolean(hovered));
    this.#marks.show({
      talkers: this.#talkers,
      free: this.freeTalkers(),
      hovered,
      wake: this.#wake,
      targets: this.#targets,
      selected: this.#selected,
    });
  }

  #pointOf({ clientX, clientY }) {
    const { left, top } = this.#element.getBoundingClientRect();
    return [clientX - left, clientY - top].map(
      (at, axis) => (at - this.#centre[axis]) / this.#radius,
    );
  }

  #talkerNear([x, y]) {
    const distanceTo = (talker) => {
      const [talkerX, talkerY] = this.#projection.toPoint(this.#projection.fold(talker));
      return Math.hypot(talkerX - x, talkerY - y);
    };
    const near = this.#talkers.filter((talker) => distanceTo(talker) < SNAP_DISTANCE);
    return near.sort((a, b) => distanceTo(a) - distanceTo(b))[0];
  }

  #click(event) {
    if (!this.#marks) return;
    const point = this.#pointOf(event);
    if (Math.hypot(...point) > 1 + LABEL_ROOM / this.#radius) return;
    const talker = event.shiftKey ? undefined : this.#talkerNear(point);
    const direction = talker ?? this.#projection.toDirection(point);
    // Few talkers are far above or below the array, but a click's distance is easily off.
    if (!talker && !event.shiftKey) direction.elevation = 0;
    this.#onAim(this.#projection.limit(direction), { talker, isExact: event.shiftKey });
  }

  #press(event) {
    if (!this.#marks || event.altKey || event.ctrlKey || event.metaKey) return;
    const aim = this.#targets.get(this.#selected);
    const from = this.#projection.fold({
      azimuth: aim?.azimuth ?? 0,
      elevation: aim?.elevation ?? 0,
    });
    if (event.key in KEY_STEPS) {
      const [left, up] = KEY_STEPS[event.key];
      const to = { azimuth: from.azimuth + left, elevation: from.elevation + up };
      this.#onAim(this.#projection.limit(to), { isExact: true });
    } else if (event.key === "Enter" || event.key === " ") {
      const kept = aim && this.talkerOf(aim);
      const others = this.#talkers.filter((talker) => talker !== kept).sort(leftToRight);
      const next = others.find(({ azimuth }) => azimuth < from.azimuth) ?? others[0];
      if (next) this.#onAim(this.#projection.limit(next), { talker: next });
    } else {
      return;
    }
    event.preventDefault();
  }
}

const leftToRight = (a, b) => b.azimuth - a.azimuth;
