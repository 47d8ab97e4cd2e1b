"""Word error rate, with Whisper."""

import jiwer
import transformers

MODEL = "openai/whisper-base"
# Twice what a talker says in a scene. On a jumble of voices Whisper may repeat itself without end.
MOST_TOKENS = 160


class Recogniser:
    def __init__(self):
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        self._processor = transformers.WhisperProcessor.from_pretrained(MODEL)
        self._model = transformers.WhisperForConditionalGeneration.from_pretrained(MODEL)

    def transcribe(self, voices):
        """A text for each voice: (samples,) at 16 kHz, 30 s at most."""
        # Whisper is not indifferent to level, so every system gets the same.
        levelled = [0.05 * voice / (voice.std() + 1e-12) for voice in voices]
        inputs = self._processor(levelled, sampling_rate=16_000, return_tensors="pt")
        tokens = self._model.generate(
            inputs.input_features, language="en", task="transcribe", max_new_tokens=MOST_TOKENS
        )
        return self._processor.batch_decode(tokens, skip_special_tokens=True)

    def word_error_rates(self, voices, words):
        """In percent, and at most 100, so that one runaway transcript cannot rule a mean."""
        normalise = self._processor.tokenizer.normalize
        rates = [jiwer.wer(normalise(words), normalise(text)) for text in self.transcribe(voices)]
        return [100 * min(rate, 1) for rate in rates]
