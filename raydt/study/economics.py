"""What a dose and each outcome cost in money and in quality-adjusted years of life."""

from pydantic import Field

from raydt.study.base import Name, Section
from raydt.study.outside_figures import LARGEST, NOTHING, OutsideFigure


class Burden(Section):
    """Of one case, or one dose, as valued when it happens."""

    qalys_lost: OutsideFigure = NOTHING
    money: OutsideFigure = NOTHING


class Economics(Section):
    currency: Name
    willingness_to_pay: float = Field(gt=0, le=LARGEST)
    """For one QALY."""
    discount: float = Field(0, ge=0, le=0.5)
    """The yearly rate, for both money and QALYs."""
    dose: Burden
    outcomes: dict[Name, Burden] = Field(min_length=1)
    """By name."""
    source: Name | None = None
