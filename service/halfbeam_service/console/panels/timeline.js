// Who spoke in the last minute: a row for each talker.

import { RATE } from "../audio/format.js";
import { byId, setText, spoken } from "../dom.js";
import { describe } from "../map/directions.js";
import { talkerColour } from "../theme.js";

const SECONDS = 60;
// After a longer wait between two statuses, as in a hidden tab, nobody knows who spoke.
const LONGEST_STEP_SECONDS = 2;

export class Timeline {
  #onChoose;
  #rows = new Map();
  #watched = [];
  #now = -Infinity;

  /** Calls `onChoose(talker)`. */
  constructor(onChoose) {
    this.#onChoose = onChoose;
  }

  /** `namesOf(talker)` lists the targets that have a talker. */
  show({ position, talkers, wake }, namesOf) {
    const [before, now] = [this.#now, position / RATE];
    if (now < before) this.#clear(); // The service has started again.
    const wasWatching = before <= now && now - before <= LONGEST_STEP_SECONDS;
    const step = [wasWatching ? before : now, now];
    this.#now = now;
    extend(this.#watched, step);

    for (const talker of talkers) {
      const row = this.#rows.get(talker.id) ?? this.#addRow(talker.id);
      row.talker = talker;
      if (talker.speaking) extend(row.spans, step);
    }
    const watched = this.#path(this.#watched);
    for (const [id, { element, spans, talker }] of this.#rows) {
      const isKnown = talkers.includes(talker);
      element.querySelector(".watched").setAttribute("d", watched);
      element.querySelector(".spoke").setAttribute("d", this.#path(spans));
      element.disabled = !isKnown;
      element.classList.toggle("is-speaking", isKnown && talker.speaking);
      setText(element.querySelector(".where"), describe({ ...talker, elevation: 0 }));
      setText(element.querySelector(".names"), isKnown ? namesOf(talker).join(", ") : "gone");
      element.querySelector(".word").hidden = wake?.id !== id;
      setText(element.querySelector(".word"), spoken(wake?.word ?? ""));
      if (!isKnown && !spans.length) this.#remove(id);
    }
    byId("no-talkers").hidden = this.#rows.size > 0;
  }

  #addRow(id) {
    const element = byId("talker-row").content.firstElementChild.cloneNode(true);
    const row = { element, spans: [], talker: null };
    element.style.setProperty("--tone", talkerColour(id));
    element.addEventListener("click", () => this.#onChoose(row.talker));
    byId("timeline").append(element);
    this.#rows.set(id, row);
    return row;
  }

  #remove(id) {
    this.#rows.get(id).element.remove();
    this.#rows.delete(id);
  }

  #clear() {
    for (const id of this.#rows.keys()) this.#remove(id);
    this.#watched = [];
  }

  /** Drops the spans that have scrolled away, and draws the rest: x is seconds from now. */
  #path(spans) {
    while (spans.length && spans[0][1] < this.#now - SECONDS) spans.shift();
    const bar = ([from, to]) => `M${from - this.#now} 0h${to - from}v1h${from - to}z`;
    return spans.map(bar).join("");
  }
}

function extend(spans, [from, to]) {
  if (spans.at(-1)?.[1] === from) spans.at(-1)[1] = to;
  else spans.push([from, to]);
}
