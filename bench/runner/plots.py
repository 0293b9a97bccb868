"""Draws the plots of the docs. This alone needs matplotlib."""

import importlib
from pathlib import Path
from typing import Any

from . import sweep
from .cases import SESSIONS
from .entries import Entry, Measurement
from .results import MB, show

# Each allocator's name, colour and marker.
STYLES = {
    "ecru": ("Ecru", "#d55e00", "o"),
    "beside": ("The other checkout", "#000000", "o"),
    "swapped": ("Boehm's binary on Ecru", "#e69f00", "P"),
    "mimalloc": ("mimalloc", "#009e73", "s"),
    "jemalloc": ("jemalloc", "#8c6d31", "*"),
    "glibc": ("glibc", "#777777", "x"),
    "boehm": ("Boehm", "#0072b2", "^"),
    "go": ("Go", "#56b4e9", "v"),
    "zgc": ("ZGC", "#cc79a7", "D"),
}
PERCENTILES = ("50", "75", "90", "97", "99", "99.7", "99.9", "99.97", "99.99")


def draw_line(axes: Any, entry: Entry, xs: list[float], ys: list[float]) -> None:
    name, colour, marker = STYLES[entry.allocator]
    axes.plot(
        xs,
        ys,
        label=entry.label.replace(entry.allocator, name, 1),
        color=colour,
        marker=marker,
        markersize=4,
        linewidth=2.6 if entry.allocator == "ecru" else 1.2,
        linestyle=":" if entry.variant else "-",
        zorder=3 if entry.allocator == "ecru" else 2,
    )


def one_in(percentile: str) -> float:
    return 100 / (100 - float(percentile))


def draw_latency(axes: Any, whole: Measurement) -> None:
    figures = [f"latency_p{name.replace('.', '')}_ns" for name in PERCENTILES]
    for entry in whole.of(SESSIONS):
        if entry.series.runs:
            latencies = list(map(entry.series.median, figures))
            draw_line(axes, entry, list(map(one_in, PERCENTILES)), latencies)
    axes.set(xscale="log", yscale="log", xlabel="percentile of requests")
    axes.set_title("Latency: 500,000 sessions, 200,000 replaced a second")
    axes.set_xticks(list(map(one_in, PERCENTILES[::2])), PERCENTILES[::2])
    axes.yaxis.set_major_formatter(lambda value, _: show("_ns", value))
    axes.minorticks_off()


def draw_heap_size(axes: Any, whole: Measurement) -> None:
    entries = [e for e in whole.entries if e.case.growth and e.series.runs]
    entries.sort(key=lambda entry: entry.case.growth)
    for label in dict.fromkeys(entry.label for entry in entries):
        line = [entry for entry in entries if entry.label == label]
        sizes = [entry.series.median("peak_rss_bytes") / MB for entry in line]
        times = [entry.series.median("wall_ns") / 1e9 for entry in line]
        draw_line(axes, line[0], sizes, times)
    axes.set(xlabel="peak resident memory (MB)", ylabel="wall time (s)")
    axes.set_title("Time against heap size: trees, 68 MB live")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)


def draw_load(axes: Any, whole: Measurement) -> None:
    for entries in sweep.lines(whole).values():
        line = [entry for entry in entries if entry.series.runs]
        if line:
            rates = [entry.series.median("rate") for entry in line]
            p99s = [entry.series.median("latency_p99_ns") for entry in line]
            draw_line(axes, line[0], rates, p99s)
    axes.set(yscale="log", xlabel="offered load (requests a second)", ylabel="p99")
    axes.set_title("Latency against load: requests, 2 threads, a million entries")
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.0f}")
    axes.yaxis.set_major_formatter(lambda value, _: show("_ns", value))
    axes.minorticks_off()


PLOTS = {"latency": draw_latency, "heap_size": draw_heap_size, "load": draw_load}


def draw(whole: Measurement, folder: Path, suffix: str) -> list[Path]:
    """Writes the plots for which there are figures, and returns their paths."""
    # Imported by name, as matplotlib has no type annotations.
    settings = {"svg.fonttype": "none", "svg.hashsalt": "ecru", "font.size": 10}
    importlib.import_module("matplotlib").rcParams.update(settings)
    new_figure = importlib.import_module("matplotlib.figure").Figure
    paths = []
    for name, fill in PLOTS.items():
        figure = new_figure(figsize=(8, 4), layout="constrained")
        axes = figure.subplots()
        fill(axes, whole)
        if axes.lines:
            axes.grid(color="#e4e4e4")
            axes.spines[["top", "right"]].set_visible(False)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
            paths.append(folder / f"{name}.{suffix}")
            figure.savefig(paths[-1], metadata={"Date": None})
    return paths
