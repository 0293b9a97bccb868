"""The figures of repeated runs, and how they are summed up."""

import statistics
from dataclasses import dataclass, field

MB = 1 << 20

Figures = dict[str, int]


@dataclass
class Series:
    """The runs of one case by one contender."""

    runs: list[Figures] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def has(self, figure: str) -> bool:
        return any(figure in run for run in self.runs)

    def values(self, figure: str) -> list[int]:
        """Of the runs that have it. KeyError if none does."""
        if not self.has(figure):
            raise KeyError(figure)
        return [run[figure] for run in self.runs if figure in run]

    def median(self, figure: str) -> float:
        return statistics.median(self.values(figure))

    def worst(self, figure: str) -> int:
        return max(self.values(figure))

    def spread(self, figure: str) -> float:
        """Half the range, as a fraction of the median."""
        values, median = self.values(figure), self.median(figure)
        return (max(values) - min(values)) / 2 / median if median else 0


def show(figure: str, value: float) -> str:
    """A value in the unit that the end of the figure's name implies."""
    if figure.endswith("_bytes"):
        return f"{value / MB:.1f} MB"
    if figure.endswith("_ns"):
        for unit, size in ("s", 1e9), ("ms", 1e6), ("µs", 1e3):
            if value >= 0.9995 * size:
                return f"{value / size:.3g} {unit}"
        return f"{value:.0f} ns"
    return f"{value:.0f}"
