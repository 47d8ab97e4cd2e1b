// The form that adds a target, and the question of where it should go.

import { byId, setText } from "../dom.js";

// As the service checks it.
const NAME = /^[A-Za-z0-9][A-Za-z0-9_.-]*$/;

export class NewTargetForm {
  #field = byId("add").elements.target;
  #names = [];

  /** `handlers` has add(name or "") and cancel(). */
  constructor(handlers) {
    this.#field.addEventListener("input", () => this.#check());
    byId("add").addEventListener("submit", (event) => {
      event.preventDefault();
      if (this.#check()) return this.#field.focus();
      const name = this.#field.value.trim();
      this.#field.value = "";
      handlers.add(name);
    });
    byId("cancel-placing").addEventListener("click", handlers.cancel);
    document.addEventListener("keydown", ({ key }) => key === "Escape" && handlers.cancel());
  }

  /** `unplaced` is the name of a new target that waits for its direction, or null. */
  show(names, unplaced) {
    this.#names = names;
    this.#check();
    const question = unplaced === null ? "" : `Click the map to place ${unplaced}.`;
    // On a phone the map is a screen away from this form.
    if (question && byId("placing").hidden) byId("map").scrollIntoView({ block: "nearest" });
    setText(byId("placing").querySelector("p"), question);
    byId("placing").hidden = !question;
  }

  /** Shows what is wrong with the name so far, and returns it. */
  #check() {
    const problem = problemWith(this.#field.value.trim(), this.#names);
    setText(byId("name-problem"), problem);
    byId("name-problem").hidden = !problem;
    this.#field.ariaInvalid = String(Boolean(problem));
    return problem;
  }
}

function problemWith(name, taken) {
  if (name === "microphone") return "That name stands for the raw microphone.";
  if (taken.includes(name)) return `There is already a target named ${name}.`;
  if (!name || NAME.test(name)) return "";
  return "Use A to Z, digits, _ - and . only, and begin with a letter or a digit.";
}
