// Pairs the microphone's samples with the voice's, by their position in the stream.

// How far one stream may run ahead of the other before its oldest audio is dropped.
const MAX_CHUNKS = 100;

export class Aligner {
  #queues = { microphone: [], voice: [] };
  #onPair;

  /** Calls `onPair({microphone, voice})` with equally long samples of the same moment. */
  constructor(onPair) {
    this.#onPair = onPair;
  }

  add(side, position, samples) {
    if (this.#queues[side].push({ position, samples }) > MAX_CHUNKS) this.#queues[side].shift();
    const { microphone, voice } = this.#queues;
    while (microphone.length && voice.length) {
      const heads = [microphone[0], voice[0]];
      const start = Math.max(...heads.map((chunk) => chunk.position));
      const end = Math.min(...heads.map(endOf));
      if (end > start) {
        const cut = (chunk) => chunk.samples.slice(start - chunk.position, end - chunk.position);
        this.#onPair({ microphone: cut(microphone[0]), voice: cut(voice[0]) });
      }
      for (const queue of [microphone, voice]) if (endOf(queue[0]) === end) queue.shift();
    }
  }
}

const endOf = (chunk) => chunk.position + chunk.samples.length;
