// The microphones drawn in place, each with its level and health.

import { byId, setText, svg } from "../dom.js";
import { clamp, whole } from "../numbers.js";

const SIZE = 280;
const MARGIN = 38;
const MAX_RADIUS = 15;
const MIN_RADIUS_FOR_NUMBER = 7;
const [QUIET_DBFS, LOUD_DBFS] = [-80, -15];

// By a channel's state, or by the code of a warning that names it.
const FAULTS = {
  dead: "Dead",
  noisy: "Noisy",
  clipping: "Clipping",
  inverted: "Inverted",
  level: "Wrong level",
  other: "See the warnings",
};

// By the axis looked along. `place` gives a position's (right, down) in the picture. Left is on the
// left, as on the map.
const VIEWS = {
  z: { caption: "Seen from above", place: ([x, y]) => [-y, -x], sides: ["left", "right", "ahead"] },
  x: {
    caption: "Seen from behind the array, facing the talkers",
    place: ([, y, z]) => [-y, -z],
    sides: ["left", "right", "up"],
  },
  y: {
    caption: "Seen from the array's left",
    place: ([x, , z]) => [-x, -z],
    sides: ["ahead", "behind", "up"],
  },
};

const UNPLACED = { caption: "In the order of their channels", sides: [] };

export class MicrophonesPanel {
  #layout = "";
  #dots = [];

  show({ positions, channels, warnings, source, input_rate: rate }) {
    const origin = source ? `From ${source}, sampled` : "Sampled";
    setText(byId("source"), `${origin} at ${rate / 1000}\u00a0kHz.`);
    const layout = JSON.stringify([positions, channels.map(({ number }) => number)]);
    if (layout !== this.#layout) this.#draw(positions, channels);
    this.#layout = layout;

    const faults = new Map(channels.map((channel) => [channel.number, faultOf(channel, warnings)]));
    channels.forEach(({ number, level_dbfs: level }, index) => {
      const [dot, fault] = [this.#dots[index], faults.get(number)];
      const strength = clamp((level - QUIET_DBFS) / (LOUD_DBFS - QUIET_DBFS), 0, 1);
      dot.style.setProperty("--level", (0.5 * strength ** 2).toFixed(2));
      dot.setAttribute("class", fault ? `faulty ${fault}` : "");
      setText(dot.firstChild, `Channel ${number}: ${whole(level)} dBFS. ${FAULTS[fault] ?? "Healthy"}`);
    });
    const healthy = [...faults.values()].filter((fault) => !fault).length;
    const loudest = Math.max(...channels.map((channel) => channel.level_dbfs));
    const summary =
      healthy === channels.length
        ? `All ${healthy} healthy, at ${whole(loudest)} dBFS`
        : `${healthy} of ${channels.length} healthy. ${listFaults(faults)}`;
    setText(byId("health"), summary);
    byId("health").classList.toggle("faulty", healthy < channels.length);
  }

  #draw(positions, channels) {
    const view = positions.length ? VIEWS[thinnestAxis(positions)] : UNPLACED;
    const points = fit(positions.length ? positions.map(view.place) : inRows(channels.length));
    const radius = clamp(0.45 * closestSpacing(points), 2, MAX_RADIUS);
    this.#dots = points.map(([x, y], index) => {
      const dot = svg("g", { transform: `translate(${x} ${y})` }, svg("title"));
      dot.append(svg("circle", { r: radius }));
      if (radius >= MIN_RADIUS_FOR_NUMBER) {
        dot.append(
          svg("text", { "font-size": Math.min(11, 1.2 * radius) }, channels[index].number),
        );
      }
      return dot;
    });
    const [left, right, top] = view.sides;
    const edge = SIZE / 2 - 18;
    // Beside a wide, low array there is no room for the labels, so they go under it.
    const y = Math.max(...points.map(([, down]) => down)) + radius + 12;
    const picture = byId("microphones");
    picture.setAttribute("viewBox", `${-SIZE / 2} ${-SIZE / 2} ${SIZE} ${SIZE}`);
    const sides = [
      svg("text", { class: "side", x: 12 - edge, y }, `← ${left}`),
      svg("text", { class: "side", x: edge - 12, y }, `${right} →`),
      svg("text", { class: "side", y: -y }, `↑ ${top}`),
    ];
    picture.replaceChildren(...(left ? sides : []), ...this.#dots);
    setText(byId("viewpoint"), `${view.caption}.`);
  }
}

/** A key of FAULTS, or null. A channel that the service has mended is "ok", but has a warning. */
function faultOf({ number, state }, warnings) {
  if (state !== "ok") return state;
  const warning = warnings.find(({ channels }) => channels?.includes(number));
  if (!warning) return null;
  return warning.code in FAULTS ? warning.code : "other";
}

/** For example "Dead: channels 3, 7. Noisy: channel 12." */
function listFaults(faults) {
  const sentences = Object.entries(FAULTS).map(([fault, label]) => {
    const numbers = [...faults.keys()].filter((number) => faults.get(number) === fault);
    if (!numbers.length) return "";
    return `${label}: channel${numbers.length > 1 ? "s" : ""} ${numbers.join(", ")}.`;
  });
  return sentences.filter(Boolean).join(" ");
}

/** Places for microphones that have none, to be read as text is. */
function inRows(count) {
  const width = count > 16 ? 8 : 4;
  return Array.from({ length: count }, (_, index) => [index % width, Math.floor(index / width)]);
}

function range(points, axis) {
  const values = points.map((point) => point[axis]);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  return { middle: (low + high) / 2, extent: high - low };
}

function thinnestAxis(positions) {
  const [x, y, z] = [0, 1, 2].map((axis) => range(positions, axis).extent);
  if (z <= Math.min(x, y)) return "z";
  return x <= y ? "x" : "y";
}

/** Centres the points, and scales them to fill the picture. */
function fit(points) {
  const [across, down] = [range(points, 0), range(points, 1)];
  const scale = (SIZE - 2 * MARGIN) / Math.max(across.extent, down.extent);
  return points.map(([x, y]) => [(x - across.middle) * scale, (y - down.middle) * scale]);
}

/** Microphones that hide one another in this view do not count. */
function closestSpacing(points) {
  const spacings = points.flatMap(([x, y]) => points.map(([u, v]) => Math.hypot(x - u, y - v)));
  return Math.min(...spacings.filter((spacing) => spacing > 1));
}
