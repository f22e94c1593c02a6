"""Risks as so many people in a crowd."""

from collections.abc import Iterable
from dataclasses import dataclass

from raydt.report.text.words import cases, worded_interval
from raydt.results.base import Estimate
from raydt.results.summary import RunSummary

COMMON_RISK = 0.05


@dataclass(frozen=True)
class Crowd:
    size: int

    @classmethod
    def of(cls, run: RunSummary) -> "Crowd":
        """One for all of a run's risks of the event."""
        return cls.suiting(run.policies[key].risk for key in ("all", "none"))

    @classmethod
    def suiting(cls, risks: Iterable[Estimate]) -> "Crowd":
        return cls(100 if max(risk.value or 0 for risk in risks) >= COMMON_RISK else 100_000)

    def __str__(self) -> str:
        return f"{self.size:,}"

    def cases(self, risk: float | None) -> str:
        return cases(risk and risk * self.size)

    def interval(self, risk: Estimate) -> str:
        return worded_interval(risk, self.cases)

    def change(self, difference: float | None) -> str:
        """With a decimal in a small crowd, since two rounded risks may differ by one more."""
        if difference is None or self.size > 100:
            return self.cases(difference)
        return f"{difference * self.size:z.1f}"

    def change_in_words(self, difference: Estimate) -> str:
        value, low, high = difference.value, difference.low, difference.high
        if value is None or low is None or high is None:
            return "of unknown size"

        def worded(figure: float) -> str:
            return f"{self.change(abs(figure))} {'fewer' if figure < 0 else 'more'}"

        if low < 0 < high:
            return f"{worded(value)} ({worded(low)} to {worded(high)})"
        least, most = sorted([low, high], key=abs)
        return f"{worded(value)} ({self.change(abs(least))} to {worded(most)})"
