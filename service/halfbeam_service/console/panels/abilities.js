// What this service, and this page's token, allow. The style sheets hide the rest.

import { byId } from "../dom.js";

/** With `--array unknown` there are no directions, so no map, talkers or aims. */
export const isBlind = ({ channels, positions }) => channels.length > 0 && !positions.length;

export function showAbilities(status) {
  document.body.classList.toggle("blind", isBlind(status));
  document.body.classList.toggle("listening-only", !status.may_steer);
  byId("listening-only").hidden = status.may_steer;
}
