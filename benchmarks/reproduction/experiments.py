"""The parts of the reproduction. Each prints a table of means over the pairs of talkers."""

import time
from dataclasses import replace

import numpy as np

import halfbeam
from halfbeam.framing import DFT, PERIOD, PERIOD_SECONDS
from reproduction import plots
from reproduction.blind import FILTERS, listen
from reproduction.rooms import RATE, dense_array, two_microphones
from reproduction.trial import METHODS, PAPERS_METHODS, Trial

T60S = (0.1, 0.2, 0.3)
PLOTTED_ITERATIONS = range(0, 201, 5)
# The blind update is judged after so many periods, always on the second half of its mixture.
MARKS = (4, 8, 16, 32, 64)
LONG = MARKS[-1] * PERIOD
JUDGED = slice(LONG // 2, None)
WHOLE_RUNS = ["Microphone", "Extractor", "Batch, half", "Batch, whitened"]

# Table I of the paper, in the order of PAPERS_METHODS.
PAPERS_TABLE = {
    32: (6.17, 0.40, -1.17),
    64: (9.11, 2.88, -0.70),
    128: (9.51, 7.22, 4.23),
    256: (6.28, 6.23, 5.55),
    512: (5.68, 3.88, 3.72),
    1024: (3.55, 3.51, 1.72),
}

CHOICES = {
    "Defaults": {},
    "As printed, `clip=None`": {"clip": None},
    "`step=0.1`": {"step": 0.1},
    '`score="laplace"`': {"score": "laplace"},
    '`score="gauss"`': {"score": "gauss"},
    '`normalise="filter"`': {"normalise": "filter"},
    "Start from the first microphone": {"start": "microphone"},
    "Start from the oracle": {"start": "best"},
    "Half of each frame zero-padded": {"padded": True},
    "SIR without projection back": {"restore": False},
}


def convergence(pairs, folder):
    """The first experiment: SIR against the iteration."""
    curves, rows = {}, []
    for t60 in T60S:
        room = two_microphones(t60)
        for dominant in (True, False):
            trials = [Trial(room, pair, dominant=dominant) for pair in pairs]
            sirs = {m: np.array([_curve(trial, m) for trial in trials]) for m in METHODS}
            curves[t60, dominant] = sirs
            start = sirs["OGIVE"][:, 0].mean()
            finals = [_spread(sirs[method][:, -1]) for method in METHODS]
            oracle = np.mean([trial.sir(trial.start(kind="best")) for trial in trials])
            rows.append([f"{1000 * t60:.0f} ms", _target(dominant), start, *finals, oracle])
    header = ["T60", "Target", "Start", *METHODS, "Oracle"]
    _print_table("Two microphones: SIR in dB, mean ± deviation over the pairs", header, rows)
    if folder:
        plots.convergence(PLOTTED_ITERATIONS, curves, folder / "paper-convergence.png")
        trial = Trial(two_microphones(T60S[0]), pairs[0])
        filters = {method: trial.run(method) for method in PAPERS_METHODS[:2]}
        plots.taps(filters, folder / "paper-taps.png")


def table(pairs, folder):
    """The second experiment: SIR against the DFT length."""
    means, rows = {}, []
    for dft, papers in PAPERS_TABLE.items():
        sirs = []
        for pair in pairs:
            trial = Trial(dense_array(), pair, dft=dft)
            filters = [trial.start(), *map(trial.run, METHODS)]
            sirs.append([trial.sir(w) for w in filters])
        start, *means[dft] = np.mean(sirs, axis=0)
        beside = [f"{ours:.1f} ({its:.2f})" for ours, its in zip(means[dft], papers, strict=False)]
        rows.append([str(dft), start, *beside, *means[dft][len(papers) :]])
    header = ["DFT", "Start", *METHODS]
    _print_table("Dense array: SIR in dB, with the paper's in brackets", header, rows)
    if folder:
        plots.table(means, PAPERS_TABLE, folder / "paper-table.png")


def choices(pairs, folder):
    """What the paper leaves open, changed one thing at a time."""
    rooms = [two_microphones(0.1), two_microphones(0.2), dense_array()]
    rows = [
        [name, *(_try_choice(room, pairs, **choice) for room in rooms)]
        for name, choice in CHOICES.items()
    ]
    header = ["Choice", "Two microphones, 100 ms", "200 ms", "Dense array, DFT 128"]
    _print_table(f"Open choices: SIR in dB of {' / '.join(PAPERS_METHODS)}", header, rows)


def blind(pairs, folder):
    """The online blind update against time, beside the batch methods from the same start."""
    rooms = {
        "2 microphones, 100 ms": lambda: two_microphones(0.1),
        "8+8": dense_array,
        "64": lambda: dense_array(columns=8),
    }
    title = "Blind extraction: BSS Eval SIR / SDR in dB"
    _print_table(title, ["Array", "Rival", *WHOLE_RUNS, *FILTERS], [])
    results = {}
    for name, make_room in rooms.items():
        room = replace(make_room(), samples=LONG)
        for rival in ("talker", "noise"):
            runs, curves = zip(*(_try_blind(room, pair, rival) for pair in pairs), strict=True)
            runs, curves = results[name, rival] = np.mean(runs, axis=0), np.mean(curves, axis=0)
            cells = (f"{sir:.1f} / {sdr:.1f}" for sir, sdr in (*runs, *curves[:, -1]))
            _print_row([name, rival, *cells])
    if folder:
        seconds = PERIOD_SECONDS * np.array(MARKS)
        plots.blind(seconds, results, WHOLE_RUNS, folder / "paper-blind.png")


def aimed(pairs, folder):
    """The online extractor, given the target's place and one pass, beside the batch methods."""
    rooms = {f"Two microphones, {1000 * t60:.0f} ms": two_microphones(t60) for t60 in T60S}
    rows = []
    for name, room in {**rooms, "Dense array": dense_array()}.items():
        for dominant in (True, False):
            sirs = []
            for pair in pairs:
                trial = Trial(room, pair, dominant=dominant)
                voices = [trial.voice(trial.run(method)) for method in PAPERS_METHODS[:2]]
                outputs = [trial.audio[:, 0], *voices, _extract(trial, trial.aim())]
                sirs.append([_bss_eval(trial.images[:, :, 0], output)[0, 0] for output in outputs])
            rows.append([name, _target(dominant), *np.mean(sirs, axis=0)])
    header = ["Room", "Target", "Microphone", *PAPERS_METHODS[:2], "Aimed"]
    _print_table("The aimed extractor: BSS Eval SIR in dB", header, rows)


def cost(pairs, folder):
    """The time of one iteration, and its ratio to plain OGIVE's. Set-up is spread over 200."""
    trials = {
        "2 microphones, DFT 512": Trial(two_microphones(T60S[0]), pairs[0]),
        "16 microphones, DFT 128": Trial(dense_array(), pairs[0]),
    }
    rows = []
    for name, trial in trials.items():
        # Interleaved, so that a passing disturbance cannot hit every run of one method.
        seconds = np.min([[_seconds(trial, m) for m in METHODS] for _ in range(3)], axis=0)
        plain = seconds[METHODS.index("OGIVE")]
        rows.append([name, *(f"{1000 * s / 200:.2f} ({s / plain:.2f})" for s in seconds)])
    _print_table("Milliseconds per iteration (ratio to OGIVE)", ["Problem", *METHODS], rows)


def _curve(trial, method):
    sirs = [trial.sir(trial.run(method, iterations=0))]

    def record(iteration, w):
        if iteration in PLOTTED_ITERATIONS:
            sirs.append(trial.sir(w))

    trial.run(method, callback=record)
    return sirs


def _try_choice(room, pairs, padded=False, restore=True, **options):
    methods = ["Half"] if "normalise" in options else PAPERS_METHODS
    sirs = []
    for pair in pairs:
        trial = Trial(room, pair, padding=room.dft // 2 if padded else 0)
        sirs.append([trial.sir(trial.run(method, **options), restore) for method in methods])
    return " / ".join(f"{sir:.1f}" for sir in np.mean(sirs, axis=0))


def _try_blind(room, pair, rival):
    """SIR and SDR: of WHOLE_RUNS, (runs, 2), and of FILTERS, (filters, marks, 2)."""
    if rival == "noise":  # With the other talker's spectrum, and from their place.
        phases = np.exp(2j * np.pi * np.random.default_rng(0).random(LONG // 2 + 1))
        pair = np.array([pair[0], np.fft.irfft(np.fft.rfft(pair[1]) * phases)])
    trial = Trial(room, pair, dft=DFT)

    def score(outputs):
        """Between two talkers as loud, a blind method may keep either: its last output decides."""
        scores = np.array([_bss_eval(pair[:, JUDGED], output[JUDGED]) for output in outputs])
        return scores[:, scores[-1, :, 0].argmax() if rival == "talker" else 0]

    voices = (trial.voice(trial.run(method, "microphone")) for method in PAPERS_METHODS[:2])
    runs = [score([output])[0] for output in (trial.audio[:, 0], _extract(trial), *voices)]
    return runs, [score(outputs) for outputs in zip(*listen(trial.audio, MARKS), strict=True)]


def _extract(trial, aim=None):
    """With no aim it is blind."""
    microphones = trial.room.microphones
    extractor = halfbeam.Extractor(microphones if aim else len(microphones), RATE, **aim or {})
    # The mixture has unit variance, which would count as clipping.
    audio = 0.5 * trial.audio / np.abs(trial.audio).max()
    return np.concatenate([extractor.process(audio), extractor.flush()])


def _bss_eval(sources, output):
    """SIR and SDR, if the output is taken for each of the two sources: (2, 2).

    A filter that adapts cannot be applied to each talker alone, so its output is split instead.
    """
    import fast_bss_eval  # Slow to import, and not every part needs it.

    # The 512 taps that may explain the output are causal. This lets 128 of them look ahead.
    lead = 128
    references = np.pad(sources.astype(float), [(0, 0), (0, lead)])
    estimates = np.pad([output, output], [(0, 0), (lead, 0)]).astype(float)
    with np.errstate(divide="ignore"):  # The ratio to artefacts is infinite for a microphone.
        sdr, sir, _, _ = fast_bss_eval.bss_eval_sources(references, estimates)
    return np.column_stack([sir, sdr])


def _seconds(trial, method):
    began = time.perf_counter()
    trial.run(method)
    return time.perf_counter() - began


def _target(dominant):
    return "dominant" if dominant else "other"


def _spread(values):
    return f"{values.mean():.1f} ± {values.std():.1f}"


def _print_table(title, header, rows):
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        _print_row(row)


def _print_row(row):
    cells = [cell if isinstance(cell, str) else f"{cell:.1f}" for cell in row]
    print(f"| {' | '.join(cells)} |", flush=True)
