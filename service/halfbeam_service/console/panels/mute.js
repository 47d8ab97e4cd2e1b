// The mute button. Whoever relies on a mute is told when it lifts, until they answer.

import { byId, setText } from "../dom.js";
import { putMute } from "../service/api.js";
import { Stored } from "../stored.js";

export class MutePanel {
  #button = byId("mute");
  #isMuted = false;
  // Not empty while the user has reason to think that the service is muted.
  #relied = new Stored("sessionStorage", "muted");

  constructor(changes) {
    const ask = (muted) =>
      changes.make(async () => {
        await putMute(muted);
        this.#relied.write(muted ? "yes" : "");
      });
    this.#button.addEventListener("click", () => ask(!this.#isMuted));
    byId("mute-again").addEventListener("click", () => ask(true));
    byId("stay-unmuted").addEventListener("click", () => {
      this.#relied.write("");
      byId("unmuted").hidden = true;
    });
  }

  show({ muted, channels, may_steer: maySteer }) {
    this.#isMuted = muted;
    this.#button.disabled = byId("mute-again").disabled = !channels.length || !maySteer;
    this.#button.classList.toggle("muted", muted);
    setText(this.#button.querySelector("span"), muted ? "Unmute all" : "Mute all");
    this.#button.title = `${muted ? "Restore" : "Silence"} every stream and recording, for all listeners`;
    byId("unmuted").hidden = muted || !this.#relied.read();
  }

  /** A service that comes back may have forgotten its mute, whoever had set it. */
  showLost() {
    if (this.#isMuted) this.#relied.write("yes");
    this.#button.disabled = true;
    byId("unmuted").hidden = true;
  }
}
