// The one line that says what is wrong. A passing message covers a lasting one for a while.

import { byId, setText } from "../dom.js";

const PASSING_MS = 5000;

let passing = "";
let lasting = "";
let timer;

export function notify(message) {
  clearTimeout(timer);
  passing = message;
  if (message) timer = setTimeout(() => notify(""), PASSING_MS);
  show();
}

/** Stays until it is replaced. An empty message clears it. */
export function setCondition(message) {
  if (message && message !== lasting) passing = "";
  lasting = message;
  show();
}

function show() {
  setText(byId("notice"), passing || lasting);
  byId("notice").hidden = !(passing || lasting);
}
