// The way to the speakers.

import { RATE } from "./format.js";
import { JitterBuffer, deliver } from "./jitter-buffer.js";

const FALLBACK_BLOCK = 2048;

/** Call it in a click, or the browser keeps it silent. Resolves to {send, isRunning, close}. */
export async function openPlayer(rate) {
  // Without this, an iPhone's ring switch silences the page.
  if (navigator.audioSession) navigator.audioSession.type = "playback";
  // The browser then resamples. The jitter buffer would alias on a headset with a low rate.
  const context = new AudioContext(rate > RATE ? { sampleRate: rate } : {});
  try {
    // Browsers offer worklets only in a secure context, which plain HTTP from elsewhere is not.
    const { node, send } = await (context.audioWorklet ? onAudioThread : onPage)(context, rate);
    node.connect(context.destination);
    keepRunning(context);
    return { send, isRunning: () => context.state === "running", close: () => context.close() };
  } catch (error) {
    context.close();
    throw error;
  }
}

/** A locked screen or a call suspends the sound on iOS, which may resume it only on a touch. */
function keepRunning(context) {
  const listening = new AbortController();
  function resume() {
    if (context.state === "closed") listening.abort();
    // A refusal leaves it suspended until the next of these events.
    else if (context.state !== "running") context.resume().catch(() => {});
  }
  context.addEventListener("statechange", () => document.hidden || resume());
  for (const type of ["visibilitychange", "pointerup", "keydown"]) {
    document.addEventListener(type, resume, { signal: listening.signal });
  }
}

async function onAudioThread(context, rate) {
  await context.audioWorklet.addModule(new URL("worklet.js", import.meta.url));
  const node = new AudioWorkletNode(context, "playback", {
    numberOfInputs: 0,
    outputChannelCount: [1],
    processorOptions: { rate },
  });
  return { node, send: (message) => node.port.postMessage(message) };
}

function onPage(context, rate) {
  const buffer = new JitterBuffer(context.sampleRate, rate);
  const node = context.createScriptProcessor(FALLBACK_BLOCK, 0, 1);
  node.onaudioprocess = ({ outputBuffer }) => buffer.read(outputBuffer.getChannelData(0));
  return { node, send: (message) => deliver(buffer, message) };
}
