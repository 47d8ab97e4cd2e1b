// Whose voice is kept: one talker's, anyone's or everyone's apart. Also Lock and the wake words.

import { byId, setText, spoken } from "../dom.js";
import { describe } from "../map/directions.js";

const CAPTIONS = {
  one: "Keeps one talker, and follows them.",
  fixed: "Stays where it is aimed. Click a talker to follow them.",
  locked: "Locked on this talker, whoever else speaks.",
  anyone: "Keeps whoever is speaking.",
  everyone: "Gives each talker a target of their own.",
};

export class ModesPanel {
  /** `handlers` has mode(name) and lock(). */
  constructor(handlers) {
    byId("modes").addEventListener("change", ({ target }) => handlers.mode(target.value));
    byId("lock").addEventListener("click", handlers.lock);
  }

  /** `target` is the selected one's aim, if there is one. */
  show(everyone, target, isLocked, maySteer) {
    byId("modes").disabled = !maySteer;
    const mode = everyone ? "everyone" : target?.anyone ? "anyone" : "one";
    byId("modes").querySelector(`[value=${mode}]`).checked = true;
    const kind = isLocked ? "locked" : target?.track === false ? "fixed" : "one";
    setText(byId("mode-caption"), CAPTIONS[mode === "one" ? kind : mode]);
    byId("lock").disabled = !target;
  }

  /** Says which words wake the service, or which one has. */
  showWaking({ wake_words: words = [], wake }) {
    const quoted = (word) => `“${spoken(word)}”`;
    const choice = new Intl.ListFormat("en", { type: "disjunction" }).format(words.map(quoted));
    const place = wake?.azimuth == null ? "" : `: ${describe({ ...wake, elevation: 0 })}`;
    setText(byId("wake"), wake ? `Woken by ${quoted(wake.word)}${place}.` : `Waiting for ${choice}.`);
    byId("wake").classList.toggle("is-awake", Boolean(wake));
    byId("wake").hidden = !words.length;
  }
}
