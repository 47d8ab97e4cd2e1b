// The service's state and figures.

import { byId, setText } from "../dom.js";
import { whole } from "../numbers.js";
import { Refusal } from "../service/api.js";
import { setCondition } from "./notice.js";

// A label, its colour, and what the user should know meanwhile.
const STATES = {
  running: ["Live", "good", ""],
  starting: ["Starting", "", "No audio yet: the service is starting, or waiting for a listener."],
  stalled: [
    "Stalled",
    "bad",
    "The source has stopped sending audio. It plays again when that returns.",
  ],
  ended: ["Ended", "", "The source has ended."],
  stopped: ["Stopped", "", "The service was stopped. This page goes on when it is back."],
  muted: ["Muted", "bad", "Muted: every stream and recording carries silence."],
  sourceless: ["Ready", "good", ""],
  offline: ["Reconnecting", "bad", "The service cannot be reached. Trying again…"],
  locked: ["Token needed", "", ""],
};

export function showStatus(status) {
  const hasArray = status.channels.length > 0;
  if (!hasArray) showState("sourceless");
  else if (status.source && ["starting", "stalled"].includes(status.state))
    showState(status.state, `Waiting for audio on ${status.source}.`);
  else showState(status.muted && status.state === "running" ? "muted" : status.state);
  setText(byId("delay"), hasArray ? `${status.delay_ms.toFixed(1)} ms` : "–");
  setText(byId("load"), hasArray ? `${(100 * status.load).toFixed(0)}%` : "–");
  setText(byId("clients"), String(status.clients));
  showEcho(status.echo);
  showRecording(status.recording);
}

/** There is no status, because of this error. `endReason` is what the service said as it left. */
export function showFailure(error, endReason) {
  // A proxy answers with 5xx while the service behind it is down.
  const isRefusal = error instanceof Refusal && error.status < 500;
  if (error.status === 401) showState("locked");
  else if (endReason) showState(endReason === "source_ended" ? "ended" : "stopped");
  else showState("offline", isRefusal ? `The service refused: ${error.message}` : undefined);
  for (const id of ["delay", "load", "clients"]) setText(byId(id), "–");
  showEcho(null);
  showRecording(null);
}

function showEcho(echo) {
  byId("echo").parentElement.hidden = !echo;
  if (!echo) return;
  const { delay_ms: delay, reduction_db: reduction } = echo;
  const timing = `${whole(Math.abs(delay))} ms ${delay < 0 ? "early" : "late"}`;
  setText(byId("echo"), delay === null ? "none found" : `${whole(-reduction)} dB, ${timing}`);
}

function showRecording(recording) {
  byId("recording").parentElement.hidden = !recording;
  if (!recording) return;
  const { state, seconds, lost_seconds: lost } = recording;
  const clock = `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
  const loss = lost > 0 ? `, ${Math.max(lost, 0.1).toFixed(1)} s lost` : "";
  setText(byId("recording"), (state === "recording" ? clock : `${state} at ${clock}`) + loss);
  byId("recording").classList.toggle("faulty", state !== "recording" || lost > 0);
}

function showState(name, condition) {
  const [label, tone, usualCondition] = STATES[name];
  setText(byId("state"), label);
  byId("state").dataset.tone = tone;
  setCondition(condition ?? usualCondition);
}
