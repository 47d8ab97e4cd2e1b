"""The plots of docs/paper.md."""

import numpy as np
from matplotlib.figure import Figure

from reproduction.blind import FILTERS
from reproduction.trial import METHODS, PAPERS_METHODS

COLOURS = ["#0b5cad", "#d95f02", "#555555", "#1b9e77", "#7570b3", "#c51b8a"]


def convergence(iterations, curves, path):
    """`curves` maps (T60, dominant) to each method's SIR, (pairs, iterations)."""
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    panels = figure.subplots(2, len(curves) // 2, sharex=True, sharey="row")
    for panel, ((t60, dominant), sirs) in zip(panels.T.flat, curves.items(), strict=True):
        for method in METHODS:
            panel.plot(iterations, sirs[method].mean(axis=0), **_style(method))
        talker = "dominant" if dominant else "other"
        panel.set_title(f"T60 {1000 * t60:.0f} ms, aimed at the {talker} talker", fontsize=10)
        panel.set(xlabel="Iteration", ylabel="SIR (dB)")
        panel.label_outer()
    _save(figure, path)


def table(ours, papers, path):
    """Both map a DFT length to the methods' SIR."""
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    titles = ["Here: simulated", "The paper: recorded"]
    for panel, title, sirs in zip(panels, titles, [ours, papers], strict=True):
        for method, values in zip(METHODS, np.transpose(list(sirs.values())), strict=False):
            panel.plot([str(dft) for dft in sirs], values, marker="o", **_style(method))
        panel.set(title=title, xlabel="DFT length", ylabel="SIR (dB)")
        panel.label_outer()
    _save(figure, path)


def blind(seconds, results, names, path):
    """`results` maps (array, rival) to SIR and SDR: of `names`, and of FILTERS at each time."""
    figure = Figure(figsize=(12, 5.2), layout="constrained")
    panels = figure.subplots(2, len(results), sharex=True, sharey="row")
    for column, ((array, rival), (runs, curves)) in zip(panels.T, results.items(), strict=True):
        column[0].set_title(f"{array}\nagainst a {rival}", fontsize=10)
        for measure, (panel, label) in enumerate(zip(column, ("SIR", "SDR"), strict=True)):
            colours = iter([*COLOURS, "#000000"])
            for name, curve in zip(FILTERS, curves, strict=True):
                panel.plot(seconds, curve[:, measure], ".-", label=name, color=next(colours))
            for name, run in zip(names, runs, strict=True):
                panel.axhline(run[measure], label=name, color=next(colours), ls="--", lw=1.2)
            panel.set(xlabel="Seconds heard", ylabel=f"{label} (dB)", xticks=range(0, 9, 2))
            panel.label_outer()
    _save(figure, path)


def taps(filters, path):
    """`filters` maps a method to its w, (bins, mics). The first microphone's taps are drawn."""
    figure = Figure(figsize=(10, 3), layout="constrained")
    panel = figure.subplots()
    for method, w in reversed(filters.items()):
        size = np.abs(np.fft.irfft(w[:, 0].conj()))
        panel.plot(20 * np.log10(size / size.max() + 1e-9), **_style(method) | {"linewidth": 1})
    panel.set(xlabel="Tap", ylabel="Size (dB)", ylim=(-80, 3), xlim=(0, len(size)))
    _save(figure, path)


def _style(method):
    is_papers = method in PAPERS_METHODS
    return {
        "label": method,
        "color": COLOURS[METHODS.index(method)],
        "linewidth": 2.2 if is_papers else 1.2,
        "linestyle": "-" if is_papers else "--",
    }


def _save(figure, path):
    for panel in figure.axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    lines, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(lines, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    figure.savefig(path, dpi=100)
