"""The kinds of covariate. Each sorts people into labelled levels."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from raydt.common.arrays import Array
from raydt.study.base import Edges, Name, Section

ScaleKind = Literal["linear", "log", "rank"]
# Up to so many, comparing a value with every edge is quicker than a search.
FEW_EDGES = 32


class _Covariate(Section):
    changes: Literal["never", "over time", "with treatment", "ignored"] = "never"
    """The last takes the value at entry from a column that changes."""

    @property
    def varies(self) -> bool:
        return self.changes in ("over time", "with treatment")

    def level(self, values: Array) -> Array:
        return values.astype(np.int64)

    def modelled(self, values: Array) -> Array:
        """The values as far as a twin can tell them apart."""
        return values

    def banded(self, values: Array) -> Array:
        """One value for all of those in a level."""
        return values


class _Column(Section):
    column: Name
    exclude: tuple[str, ...] = ()
    """Values that leave a person out of the study. The empty string stands for a missing value."""
    missing: tuple[str, ...] = ()
    """Values that stand for a blank."""


class Binary(_Covariate, _Column):
    kind: Literal["binary"]

    @property
    def labels(self) -> tuple[str, ...]:
        return ("0", "1")


class Unmeasured(_Covariate):
    """1 where another covariate has no new measurement, so that its value is a stand-in."""

    kind: Literal["unmeasured"]
    of: Name

    @property
    def labels(self) -> tuple[str, ...]:
        return ("0", "1")


class Constant(_Covariate):
    """The one group of a study that has no other covariate."""

    kind: Literal["constant"]
    changes: Literal["never"] = "never"

    @property
    def labels(self) -> tuple[str, ...]:
        return ("everyone",)


class Categorical(_Covariate, _Column):
    kind: Literal["categorical"]
    levels: Annotated[dict[Name, tuple[str, ...]], Field(min_length=2)]
    """Each level, with its other spellings. The first is the reference."""
    otherwise: Name | None = None
    """The level of any value that is not listed. Without it, such a value is refused."""
    match_case: bool = False

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.levels)

    @model_validator(mode="after")
    def _spellings_are_unambiguous(self) -> Self:
        meanings = [{label, *others} for label, others in self.levels.items()] + [{*self.exclude}]
        seen: set[str] = set()
        if self.otherwise and self.otherwise not in self.levels:
            raise ValueError("otherwise must be one of the levels")
        folded = str if self.match_case else str.casefold
        for spellings in ({*map(folded, meaning)} for meaning in meanings):
            if seen & spellings:
                raise ValueError(f"{min(seen & spellings)!r} has two meanings")
            seen |= spellings
        return self


class Continuous(_Covariate, _Column):
    kind: Literal["continuous"]
    bands: Edges | None = None
    """Lower edges, closed on the left. The first is the smallest value allowed."""
    cuts: Edges | None = None
    """In place of `bands`, for a measurement with no smallest value: the edges between bands."""
    maximum: float | None = None
    exact: bool | None = None
    """Whether a twin sees a fixed covariate's value. Unless told, only the paper's does not."""
    codes: dict[str, float] = Field(default_factory=dict)
    """Text that stands for a number."""
    scale: Literal["auto"] | ScaleKind = "auto"
    """The one on which the twin sees and draws the value."""
    unit: Name | None = None
    """Text that may stand before or after the number, as in 57 years."""
    dated: bool = False
    """The column holds dates, and the value is the year with its fraction."""

    @model_validator(mode="after")
    def _one_kind_of_edge(self) -> Self:
        if self.bands and self.cuts:
            raise ValueError("give bands or cuts, not both")
        if self.scale == "log" and min(self.edges[1:], default=1) <= 0:
            raise ValueError("on a log scale, the edges between bands must be above 0")
        return self

    @property
    def edges(self) -> tuple[float, ...]:
        return self.bands or (-np.inf, *(self.cuts or ()))

    @property
    def seen_exactly(self) -> bool:
        return self.exact is not False or self.varies or not self.bands

    @property
    def labels(self) -> tuple[str, ...]:
        edges = self.edges
        whole = edges[0] >= 0 and all(edge == int(edge) for edge in edges)
        closed = [_band_label(low, high, whole) for low, high in pairwise(edges)]
        return (*closed, f"{edges[-1]:g}+" if edges[-1] > -np.inf else "any")

    def level(self, values: Array) -> Array:
        edges = np.asarray(self.edges, values.dtype if values.dtype.kind == "f" else float)
        if len(edges) > FEW_EDGES:
            return np.maximum(np.searchsorted(edges, values, side="right") - 1, 0)
        level = np.full(values.shape, len(edges) - 1, np.int8)
        for edge in edges[1:]:
            level -= values < edge
        return level.astype(np.int64)

    def modelled(self, values: Array) -> Array:
        return values if self.seen_exactly else self.banded(values)

    def banded(self, values: Array) -> Array:
        return np.asarray(self.edges, np.float32)[self.level(values)]


def _band_label(low: float, high: float, whole: bool) -> str:
    if low == -np.inf:
        return f"<{high:g}"
    if not whole:
        return f"{low:g} to <{high:g}"
    return f"{low:g}" if high == low + 1 else f"{low:g}-{high - 1:g}"


Recorded = Binary | Categorical | Continuous
Covariate = Annotated[Recorded | Unmeasured | Constant, Field(discriminator="kind")]
