// Finds each label a place near its ring, where it covers no ring and no other label.

export const LABEL_HEIGHT = 20;
const GAP = 3;
const MAX_ROWS = 10;

export class LabelPlacer {
  #taken;
  #ringSize;
  #bounds;

  /** `rings` are points [x, y]. Labels keep inside `bounds`: {left, right, top, bottom}. */
  constructor(rings, ringSize, bounds) {
    this.#taken = rings.map(([x, y]) => ({ x, y, width: 2 * ringSize, height: 2 * ringSize }));
    this.#ringSize = ringSize;
    this.#bounds = bounds;
  }

  /** Takes the best free place for the ring at [x, y], and returns its offset from the ring. */
  place([x, y], width) {
    const boxes = this.#offsets(width).map(([right, down]) => {
      const { left: least, right: most } = this.#bounds;
      const inside = Math.min(most - width / 2, Math.max(least + width / 2, x + right));
      return { x: inside, y: y + down, width, height: LABEL_HEIGHT };
    });
    const box = boxes.find((box) => this.#isFree(box)) ?? boxes[0];
    this.#taken.push(box);
    return [box.x - x, box.y - y];
  }

  /** Above and below, then beside, then in rows further out. */
  #offsets(width) {
    const clear = this.#ringSize + 2 * GAP;
    const rows = Array.from({ length: MAX_ROWS }, (_, row) => {
      const away = clear + LABEL_HEIGHT / 2 + row * (LABEL_HEIGHT + GAP);
      return [-away, away].map((down) => [0, down]);
    });
    const beside = [-1, 1].map((side) => [side * (clear + width / 2), 0]);
    return [rows[0], beside, ...rows.slice(1)].flat();
  }

  #isFree(box) {
    const overlaps = (other) =>
      2 * Math.abs(box.x - other.x) < box.width + other.width + GAP &&
      2 * Math.abs(box.y - other.y) < box.height + other.height + GAP;
    const { top, bottom } = this.#bounds;
    const isInside = box.y - box.height / 2 >= top && box.y + box.height / 2 <= bottom;
    return isInside && !this.#taken.some(overlaps);
  }
}
