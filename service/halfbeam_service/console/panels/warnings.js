// The service's warnings. Each gives its cause and what to do.

import { byId, setText } from "../dom.js";

export function showWarnings(warnings) {
  const list = byId("warning-list");
  while (list.children.length > warnings.length) list.lastChild.remove();
  while (list.children.length < warnings.length) list.append(document.createElement("li"));
  warnings.forEach(({ message }, index) => setText(list.children[index], message));
  const count = warnings.length;
  setText(byId("warning-count"), count ? `${count} warning${count > 1 ? "s" : ""}` : "");
  byId("warnings").hidden = byId("warning-count").hidden = !count;
}
