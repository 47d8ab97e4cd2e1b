// The targets as this page knows them, which one is selected, and what each action asks for.

import { byId, setText } from "./dom.js";
import { IGNORED_WITHIN, describe, directionOf, wrap } from "./map/directions.js";
import { notify } from "./panels/notice.js";
import { whereIs } from "./panels/targets.js";
import { deleteTarget, postLock, putEveryone, putTarget } from "./service/api.js";
import { Stored } from "./stored.js";

export const MAIN = "main";
const NO_AIM = { azimuth: null, elevation: 0, distance: null, track: true };
const TALKERS_OWN = /^talker-\d+$/;

export class Steering {
  #map;
  #changes;
  #handlers;
  #latestAims = new Map();
  #maxTargets = Infinity;
  #maySteer = true;
  // The id of the talker whom the selected target last had.
  #chosen = null;
  #remembered = new Stored("sessionStorage", "target");
  // The service keeps a lock as a plain aim, so only this page knows: names, and talkers' ids.
  #storedLocks = new Stored("sessionStorage", "locks");
  #locks = new Map(JSON.parse(this.#storedLocks.read() ?? "[]"));

  /** Names, and their aims. */
  targets = new Map();
  selected = this.#remembered.read();
  isEveryone = false;
  /** The name of a new target that waits for its direction. */
  unplaced = null;

  /** `handlers` has changed(), and chosen() for when the user expects to hear a new voice. */
  constructor(soundMap, changes, handlers) {
    this.#map = soundMap;
    this.#changes = changes;
    this.#handlers = handlers;
  }

  /** Takes the service's word for the targets. */
  follow(status) {
    const latest = new Map(Object.entries(status.targets));
    if (this.targets.has(this.selected) && !latest.has(this.selected)) {
      notify(`The target ${this.selected} was removed.`);
    }
    this.targets = latest;
    this.isEveryone = Boolean(status.everyone);
    this.#maySteer = status.may_steer;
    this.#maxTargets = status.max_targets ?? Infinity;
    this.#select([this.selected, MAIN, ...latest.keys()].find((name) => latest.has(name)) ?? null);
  }

  /** Whether the target still has the talker whom it was locked on. */
  isLocked(name) {
    return this.#locks.has(name) && this.#locks.get(name) === this.#talkerOf(name)?.id;
  }

  choose(name) {
    this.#select(name);
    this.#handlers.chosen();
  }

  /** The user has pointed at a talker, or at a direction. An exact one must stay as it is. */
  point(direction, { talker, isExact }) {
    const { distance = null, track = true, within = null } = this.targets.get(this.selected) ?? {};
    const onlySelects = this.isEveryone || !this.#maySteer;
    const [theirs] = onlySelects && talker ? this.#map.namesOf(talker) : [];
    if (this.unplaced !== null) this.#create(this.unplaced, { ...direction, track: !isExact });
    // Steering would put two targets on one talker, and leave another talker with none.
    else if (theirs) this.choose(theirs);
    else if (!this.#maySteer) notify("This token may listen, but not steer.");
    else if (talker) this.aim({ ...direction, distance, track: true });
    else if (within !== null) this.aim({ ...direction, distance, track, anyone: true, within });
    else this.aim({ ...direction, distance, track: track && !isExact });
  }

  /** Steers the selected target, or adds the main one if there is none. */
  aim(given) {
    const name = this.unplaced ?? this.selected ?? MAIN;
    const newAim = this.#stillIgnoring(name, given);
    if (!this.targets.has(name)) return this.#create(name, newAim);
    this.#noteLock(name, null);
    // Shown at once, which also lets a held key step on from the last press.
    this.targets.set(name, { anyone: false, ...newAim, speaking: false });
    this.choose(name);
    setText(byId("aimed"), `${name}: ${whereIs(newAim)}`);
    // Of the aims that pile up behind a slow request, only the last is sent.
    this.#latestAims.set(name, newAim);
    this.#changes.make(() => this.#latestAims.get(name) === newAim && putTarget(name, newAim));
  }

  /** "one", "anyone" or "everyone". */
  setMode(mode) {
    const enabled = mode === "everyone";
    const [name, talker] = [this.#steerable, this.#map.talkerWithId(this.#chosen)];
    if (enabled !== this.isEveryone) this.#changes.make(() => putEveryone(enabled));
    this.isEveryone = enabled;
    this.unplaced = null;
    const { anyone, distance = null } = this.targets.get(name) ?? {};
    if (enabled || (mode === "one" && name === this.selected && !anyone)) {
      return this.#handlers.changed();
    }
    this.selected = name;
    if (mode === "anyone") this.aim({ ...NO_AIM, anyone: true });
    else if (talker) this.aim({ ...NO_AIM, ...directionOf(talker), distance });
    else if (!anyone) this.aim(NO_AIM);
    else this.#lock(name, undefined, () => putTarget(name, this.#stillIgnoring(name, NO_AIM)));
  }

  /** Keeps the talker who last began to speak, or the one whose own target is selected. */
  lock() {
    const name = this.#steerable;
    const talker = name === this.selected ? undefined : this.#talkerOf(this.selected);
    const why = talker ? `${name} ignores that talker.` : "Nobody has spoken yet.";
    this.#lock(name, talker, () => notify(why));
  }

  /** The new target takes a talker who has none. If there is none, the user must place it. */
  add(typedName) {
    if (this.targets.size >= this.#maxTargets) {
      return notify(`The limit of ${this.#maxTargets} targets is reached. Remove one first.`);
    }
    let name = typedName || MAIN;
    for (let number = 2; this.targets.has(name); number++) name = `target-${number}`;
    const [talker] = this.#map.freeTalkers();
    if (talker) this.#create(name, directionOf(talker));
    else if (!this.targets.size) this.#create(name, {});
    else this.waitForPlace(name);
  }

  remove(name) {
    this.#noteLock(name, null);
    this.#changes.make(() => deleteTarget(name));
  }

  waitForPlace(name) {
    this.unplaced = name;
    this.#handlers.changed();
  }

  /** The target that modes and Lock act on. A talker's own stays theirs. */
  get #steerable() {
    const isOwn = this.isEveryone && TALKERS_OWN.test(this.selected);
    return isOwn ? MAIN : (this.selected ?? MAIN);
  }

  /** A new aim goes on ignoring what the target did, unless it points right there. */
  #stillIgnoring(name, { ignore, ...aim }) {
    const isElsewhere = (azimuth) =>
      aim.azimuth === null || aim.anyone || Math.abs(wrap(azimuth - aim.azimuth)) > IGNORED_WITHIN;
    ignore ??= (this.targets.get(name)?.ignore ?? []).filter(isElsewhere);
    return ignore.length ? { ...aim, ignore } : aim;
  }

  #talkerOf(name) {
    return this.targets.has(name) ? this.#map.talkerOf(this.targets.get(name)) : undefined;
  }

  #select(name) {
    this.selected = name;
    if (name !== null && name !== this.#remembered.read()) this.#remembered.write(name);
    this.#chosen = this.#talkerOf(name)?.id ?? this.#chosen;
    this.#handlers.changed();
  }

  #lock(name, wanted, ifNobody) {
    this.#changes.make(async () => {
      if (!this.targets.has(name)) await putTarget(name, {});
      const { talker } = await postLock(name, wanted?.id);
      if (!talker) return ifNobody();
      this.#noteLock(name, talker.id);
      notify(`Locked: ${describe(talker)}.`);
      this.#selectOnceListed(name);
    });
  }

  #noteLock(name, id) {
    if (id === null) this.#locks.delete(name);
    else this.#locks.set(name, id);
    this.#storedLocks.write(JSON.stringify([...this.#locks]));
  }

  #create(name, newAim) {
    // On the map at once, so that a second press takes neither its name nor its talker.
    this.targets.set(name, { ...NO_AIM, ...newAim, speaking: false });
    if (this.selected === name) this.selected = null; // It cannot be heard yet.
    this.unplaced = null;
    this.#map.showTargets(this.targets, this.selected);
    this.#changes.make(async () => {
      await putTarget(name, newAim);
      this.#selectOnceListed(name);
    });
  }

  /** The next status has the target as it now is. */
  #selectOnceListed(name) {
    this.selected = name;
    this.#handlers.chosen();
  }
}
