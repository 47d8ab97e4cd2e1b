// Joins the panels to the service. The one thing they share is which target is selected.

import { byId, setText } from "./dom.js";
import { describe, directionOf } from "./map/directions.js";
import { SoundMap } from "./map/sound-map.js";
import { tick } from "./panels/guide.js";
import { showFailure, showStatus } from "./panels/header.js";
import { MicrophonesPanel } from "./panels/microphones.js";
import { ModesPanel } from "./panels/modes.js";
import { notify } from "./panels/notice.js";
import { TargetsPanel, whereIs } from "./panels/targets.js";
import { Timeline } from "./panels/timeline.js";
import { TokenDialog } from "./panels/token.js";
import { Transport } from "./panels/transport.js";
import { showWarnings } from "./panels/warnings.js";
import { Refusal, deleteTarget, postLock, putEveryone, putMute, putTarget } from "./service/api.js";
import { Monitor } from "./service/monitor.js";
import { Stored } from "./stored.js";
import { setUpTheme } from "./theme.js";

const MAIN = "main";
const NO_AIM = { azimuth: null, elevation: 0, distance: null, track: true };

let targets = new Map();
let selected = null;
let isEveryone = false;
let unplaced = null; // the name of a new target that waits for its direction
let changes = Promise.resolve();
let pendingChanges = 0;
const latestAims = new Map();

const transport = new Transport();
const microphones = new MicrophonesPanel();
const tokenDialog = new TokenDialog(() => monitor.refresh());

const soundMap = new SoundMap(point);
const timeline = new Timeline((talker) => point(directionOf(talker), talker));
const modesPanel = new ModesPanel({ mode: setMode, lock });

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
    transport.setAlwaysDenoised(status.denoise);
    showWarnings(status.warnings);
    soundMap.showTalkers(status.talkers);
    if (!pendingChanges) {
      isEveryone = Boolean(status.everyone);
      follow(new Map(Object.entries(status.targets)));
    }
    timeline.show(status, (talker) => soundMap.namesOf(talker));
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
  modesPanel.show(isEveryone, targets.get(selected));
  soundMap.showTargets(targets, selected);
}

/** The user has pointed at a direction, or at a talker. */
function point(direction, talker) {
  tick("aim");
  const { distance = null, track = true, within = null } = targets.get(selected) ?? {};
  const [theirs] = isEveryone && talker ? soundMap.namesOf(talker) : [];
  if (unplaced !== null) {
    create(unplaced, direction);
  } else if (theirs) {
    // Steering would put two targets on one talker, and leave another talker with none.
    select(theirs);
    transport.hearVoice();
  } else {
    const sector = within === null || talker ? {} : { anyone: true, within };
    aim({ ...direction, distance, track, ...sector });
  }
}

function setMode(mode) {
  waitForPlace(null);
  const enabled = mode === "everyone";
  if (enabled !== isEveryone) change(() => putEveryone(enabled));
  // The talkers' own targets are left as they are.
  const name = isEveryone ? MAIN : selected;
  isEveryone = enabled;
  if (enabled) return;
  select(targets.has(name) ? name : null);
  const anyone = mode === "anyone";
  if (anyone !== targets.get(selected)?.anyone) aim({ ...NO_AIM, anyone });
}

function lock() {
  const name = selected;
  change(async () => {
    const { talker } = await postLock(name);
    notify(talker ? `Locked: ${describe(talker)}.` : "Nobody has spoken yet.");
  });
}

/** Steers the selected target, or adds the main one if there is none. */
function aim(newAim) {
  if (unplaced !== null || selected === null) return create(unplaced ?? MAIN, newAim);
  const name = selected;
  // Shown at once, which also lets a held key step on from the last press.
  targets.set(name, { anyone: false, ...newAim, speaking: false });
  select(name);
  transport.hearVoice();
  setText(byId("aimed"), `${name}: ${whereIs(newAim)}`);
  // Of the aims that pile up behind a slow request, only the last is sent.
  latestAims.set(name, newAim);
  change(() => latestAims.get(name) === newAim && putTarget(name, newAim));
}

/** The new target takes a talker who has none. If there is none, the user must place it. */
function add(typedName) {
  if (targets.has(typedName)) return notify(`There is already a target named ${typedName}.`);
  let name = typedName || MAIN;
  for (let number = 2; targets.has(name); number++) name = `target-${number}`;
  const [talker] = soundMap.freeTalkers();
  if (talker) create(name, directionOf(talker));
  else if (!targets.size) create(name, {});
  else waitForPlace(name);
}

function waitForPlace(name) {
  unplaced = name;
  targetsPanel.askForPlace(name);
}

function create(name, newAim) {
  waitForPlace(null);
  // Listed at once, so that a second press takes neither its name nor its talker.
  targets.set(name, { ...NO_AIM, ...newAim, speaking: false });
  soundMap.showTargets(targets, selected);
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
document.addEventListener("keydown", ({ key }) => key === "Escape" && waitForPlace(null));
setUpTheme(byId("theme"), new Stored("localStorage", "theme"), () => transport.redraw());
monitor.refresh();
