// Joins the panels to the service.

import { byId } from "./dom.js";
import { directionOf } from "./map/directions.js";
import { SoundMap } from "./map/sound-map.js";
import { isBlind, showAbilities } from "./panels/abilities.js";
import { tick } from "./panels/guide.js";
import { showFailure, showStatus } from "./panels/header.js";
import { MicrophonesPanel } from "./panels/microphones.js";
import { ModesPanel } from "./panels/modes.js";
import { MutePanel } from "./panels/mute.js";
import { NewTargetForm } from "./panels/new-target.js";
import { notify } from "./panels/notice.js";
import { TargetsPanel } from "./panels/targets.js";
import { Timeline } from "./panels/timeline.js";
import { TokenDialog } from "./panels/token.js";
import { Transport } from "./panels/transport.js";
import { showWarnings } from "./panels/warnings.js";
import { Refusal } from "./service/api.js";
import { Changes } from "./service/changes.js";
import { Events } from "./service/events.js";
import { Monitor } from "./service/monitor.js";
import { MAIN, Steering } from "./steering.js";
import { Stored } from "./stored.js";
import { setUpTheme } from "./theme.js";

const page = byId("console");
let latest = null; // status

const changes = new Changes({
  failed(error) {
    const cause = error instanceof Refusal ? error.message : "the service cannot be reached";
    notify(`Not done: ${cause}`);
  },
  settled: () => monitor.refresh(),
});
const events = new Events();
const transport = new Transport();
const microphones = new MicrophonesPanel();
const mute = new MutePanel(changes);
const tokenDialog = new TokenDialog(() => monitor.refresh());
byId("listening-only").addEventListener("click", () => tokenDialog.offer());
const soundMap = new SoundMap(point);
const timeline = new Timeline((talker) => point(directionOf(talker), { talker }));

const steering = new Steering(soundMap, changes, {
  changed: showTargets,
  chosen: () => transport.hearVoice(),
});
const modesPanel = new ModesPanel({
  mode: (mode) => steering.setMode(mode),
  lock: () => steering.lock(),
});
const targetsPanel = new TargetsPanel({
  aim: (aim) => steering.aim(aim),
  select: (name) => steering.choose(name),
  remove: (name) => steering.remove(name),
});
const newTargetForm = new NewTargetForm({
  add: (name) => steering.add(name),
  cancel: () => steering.waitForPlace(null),
});

const monitor = new Monitor({
  status: show,
  map: (body) => soundMap.showSound(body),
  lost,
  unauthorized(error) {
    lost(error);
    tokenDialog.ask();
  },
});

function show(status) {
  const hasArray = status.channels.length > 0;
  latest = status;
  page.hidden = !hasArray;
  byId("no-source").hidden = hasArray;
  if (page.classList.contains("stale")) transport.reconnect();
  page.classList.remove("stale");
  showAbilities(status);
  showStatus(status);
  showWarnings(status.warnings);
  if (!changes.arePending) mute.show(status);
  transport.show(status);
  if (!hasArray) return;

  if (status.state === "ended") events.endReason = "source_ended";
  else events.keepOpen();
  microphones.show(status);
  soundMap.showTalkers(status.talkers, status.wake);
  modesPanel.showWaking(status);
  if (!changes.arePending) steering.follow(status);
  timeline.show(status, (talker) => soundMap.namesOf(talker));
}

function lost(error) {
  events.drop();
  showFailure(error, events.endReason);
  showWarnings([]);
  mute.showLost();
  transport.showLost(events.endReason);
  page.classList.add("stale");
}

function showTargets() {
  const { targets, selected, isEveryone, unplaced } = steering;
  if (!latest) return;
  const isAnAimEmpty = latest.warnings.some(({ code }) => code === "nobody_at_aim");
  const isLocked = (name) => steering.isLocked(name) || (name === MAIN && Boolean(latest.wake));
  const marksOf = (name) => ({
    isBlind: isBlind(latest),
    isLocked: isLocked(name),
    isEmpty: isAnAimEmpty && soundMap.isEmpty(targets.get(name)),
  });
  transport.setTarget(selected);
  targetsPanel.show(targets, selected, marksOf);
  newTargetForm.show([...targets.keys()], unplaced);
  modesPanel.show(isEveryone, targets.get(selected), isLocked(selected), latest.may_steer);
  soundMap.showTargets(targets, selected);
}

function point(direction, meaning) {
  tick("aim");
  steering.point(direction, meaning);
}

setUpTheme(byId("theme"), new Stored("localStorage", "theme"), () => transport.redraw());
monitor.refresh();
