// The three steps of a first visit.

import { byId } from "../dom.js";

const steps = [...byId("guide").children];

/** Marks "listen", "compare" or "aim" as done. */
export function tick(name) {
  steps.find((step) => step.dataset.step === name).classList.add("done");
  pointAtNextStep();
}

function pointAtNextStep() {
  const next = steps.find((step) => !step.classList.contains("done"));
  for (const step of steps) step.ariaCurrent = step === next ? "step" : null;
}

pointAtNextStep();
