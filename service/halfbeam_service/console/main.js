// Joins the panels to the service. The one thing they share is which target is selected.

import { byId, setText } from "./dom.js";
import { describe } from "./map/directions.js";
import { SoundMap } from "./map/sound-map.js";
import { tick } from "./panels/guide.js";
import { showFailure, showStatus } from "./panels/header.js";
import { MicrophonesPanel } from "./panels/microphones.js";
import { notify } from "./panels/notice.js";
import { TargetsPanel } from "./panels/targets.js";
import { TokenDialog } from "./panels/token.js";
import { Transport } from "./panels/transport.js";
import { Refusal, deleteTarget, putMute, putTarget } from "./service/api.js";
import { Monitor } from "./service/monitor.js";
import { Stored } from "./stored.js";
import { setUpTheme } from "./theme.js";

const MAIN = "main";

let targets = new Map();
let selected = null;
let changes = Promise.resolve();
let pendingChanges = 0;
const latestAims = new Map();

const transport = new Transport();
const microphones = new MicrophonesPanel();
const tokenDialog = new TokenDialog(() => monitor.refresh());

const soundMap = new SoundMap((direction) => {
  const { distance = null, track = true } = targets.get(selected) ?? {};
  aim({ ...direction, distance, track });
  tick("aim");
});

const targetsPanel = new TargetsPanel({
  aim,
  add,
  select(name) {
    select(name);
    transport.hearVoice();
  },
  remove: (name) => change(() => deleteTarget(name)),
});

const monitor = new Monitor({
  status(status) {
    const hasArray = status.channels.length > 0;
    byId("console").hidden = !hasArray;
    byId("no-source").hidden = hasArray;
    if (byId("console").classList.contains("stale")) transport.reconnect();
    byId("console").classList.remove("stale");
    showStatus(status);
    if (hasArray) microphones.show(status);
    transport.setAvailable(hasArray && status.state !== "ended");
    if (!pendingChanges) follow(new Map(Object.entries(status.targets)));
  },
  map: (body) => soundMap.showSound(body),
  lost,
  unauthorized(error) {
    lost(error);
    tokenDialog.ask();
  },
});

function lost(error) {
  showFailure(error);
  byId("console").classList.add("stale");
  transport.setAvailable(false);
}

function follow(latest) {
  if (targets.has(selected) && !latest.has(selected)) notify(`The target ${selected} was removed.`);
  targets = latest;
  select([selected, MAIN, ...targets.keys()].find((name) => targets.has(name)) ?? null);
}

function select(name) {
  selected = name;
  transport.setTarget(name);
  targetsPanel.show(targets, selected);
  soundMap.showTargets(targets, selected);
}

/** Steers the selected target, or adds the main one if there is none. */
function aim(newAim) {
  if (selected === null) return create(MAIN, newAim);
  const name = selected;
  // Shown at once, which also lets a held key step on from the last press.
  targets.set(name, { ...newAim, speaking: false });
  select(name);
  transport.hearVoice();
  setText(
    byId("aimed"),
    `${name}: ${newAim.azimuth === null ? "finding a talker" : describe(newAim)}`,
  );
  // Of the aims that pile up behind a slow request, only the last is sent.
  latestAims.set(name, newAim);
  change(() => latestAims.get(name) === newAim && putTarget(name, newAim));
}

/** The new target takes the strongest talker that no other has. */
function add(typedName) {
  if (targets.has(typedName)) return notify(`There is already a target named ${typedName}.`);
  let name = typedName || MAIN;
  for (let number = 2; targets.has(name); number++) name = `talker-${number}`;
  create(name, soundMap.freeTalkers()[0] ?? {});
}

function create(name, newAim) {
  change(async () => {
    await putTarget(name, newAim);
    selected = name;
    transport.hearVoice();
  });
}

/** Sends changes one at a time, so that the last one made is the one that holds. */
function change(send) {
  pendingChanges++;
  changes = changes
    .then(send)
    .catch((error) => {
      notify(
        `Not done: ${error instanceof Refusal ? error.message : "the service cannot be reached"}`,
      );
    })
    .then(() => {
      if (--pendingChanges === 0) monitor.refresh();
    });
}

byId("mute").addEventListener("click", ({ currentTarget: button }) => {
  const muted = button.ariaPressed !== "true";
  change(() => putMute(muted));
});
setUpTheme(byId("theme"), new Stored("localStorage", "theme"), () => transport.redraw());
monitor.refresh();
