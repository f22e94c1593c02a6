"""Risks as so many people in a crowd, and other outcomes in their own units."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from raydt.report.text.words import number, worded_interval
from raydt.results.base import Estimate
from raydt.results.summary import RunSummary

COMMON_RISK, RARE_RISK = 0.05, 5e-5


def _decimals(run: RunSummary, position: int) -> int:
    others, untreated = run.effect.other_outcomes, run.policies["none"].outcomes or ()
    found = others[position - 1].difference if others else untreated[position]
    spread = (found.high or 0) - (found.low or 0) or abs(found.value or 0) or 1
    return max(0, 1 - math.floor(math.log10(spread)))


@dataclass(frozen=True)
class Crowd:
    size: int
    """1 for a value or a time, which is given for each person."""
    decimals: int = 0
    """For those: enough to show two figures of the uncertainty in what treatment does."""
    time_unit: str = ""

    @classmethod
    def of(cls, run: RunSummary, position: int = 0) -> "Crowd":
        """One for all of a run's figures of the outcome at this position."""
        if (scale := run.study.scales[position]) in ("value", "time"):
            return cls(1, _decimals(run, position), run.study.time.unit if scale == "time" else "")
        policies = [run.policies[key] for key in ("all", "none")]
        return cls.suiting(p.outcomes[position] if p.outcomes else p.risk for p in policies)

    @classmethod
    def suiting(cls, risks: Iterable[Estimate]) -> "Crowd":
        largest = max(risk.value or 0 for risk in risks)
        return cls(100 if largest >= COMMON_RISK else 100_000 if largest >= RARE_RISK else 10**6)

    def __str__(self) -> str:
        return f"{self.size:,}"

    @property
    def among(self) -> str:
        """What follows a figure, with a space before it."""
        if self.time_unit:
            return f" in {self.time_unit}s"
        return f" in {self}" if self.size > 1 else ""

    def cases(self, risk: float | None) -> str:
        if risk is None or self.size == 1:
            return number(risk, f"z,.{self.decimals}f")
        cases = risk * self.size
        return number(cases, "z,.1f" if self.size == 100 or 0 < abs(cases) < 9.95 else "z,.0f")

    def as_printed(self, risk: float) -> float:
        return float(self.cases(risk).replace(",", "")) / self.size

    def interval(self, risk: Estimate) -> str:
        return worded_interval(risk, self.cases)

    def change_between(self, before: Estimate, after: Estimate, difference: Estimate) -> str:
        """So that a reader who subtracts the two printed figures gets the printed difference."""
        if before.value is None or after.value is None:
            return self.change_in_words(difference)
        gap = self.as_printed(after.value) - self.as_printed(before.value)
        is_legible = gap and difference.holds(gap)
        return self.change_in_words(
            difference.model_copy(update={"value": gap}) if is_legible else difference
        )

    def change_in_words(self, difference: Estimate) -> str:
        value, low, high = difference.value, difference.low, difference.high
        if value is None or low is None or high is None:
            return "of unknown size"

        if low < 0 < high:
            return f"{self.signed(value)} ({self.signed(low)} to {self.signed(high)})"
        least, most = sorted([low, high], key=abs)
        return f"{self.signed(value)} ({self.cases(abs(least))} to {self.signed(most)})"

    def signed(self, change: float) -> str:
        fewer = "fewer" if self.size > 1 else "less"
        return f"{self.cases(abs(change))} {fewer if change < 0 else 'more'}"
