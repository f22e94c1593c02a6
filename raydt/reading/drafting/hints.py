"""What the user has said of the roles, and what init found for each."""

from dataclasses import dataclass
from typing import Literal

from pydantic import PositiveFloat

from raydt.common.errors import InputError
from raydt.study.base import Name, Section

NONE = "none"
"""In place of a column: the file has none for this role."""
BLANK = "blank"
"""Among the codes of the control: an empty cell."""
GIVEN = "given"


class Hints(Section):
    """Named as the options of init."""

    where: tuple[Name, ...] = ()
    copies: Literal["drop", "keep"] | None = None
    id: Name | None = None
    time: Name | None = None
    visit_time: Name | None = None
    unit: Name | None = None
    clock: Literal["entry", "age", "shared"] | None = None
    eligible: Name | None = None
    until_event: bool = False
    horizon: PositiveFloat | None = None
    step: PositiveFloat | None = None
    carry_forward: PositiveFloat | None = None
    event: Name | None = None
    no_event: Name | None = None
    recurrent: bool = False
    competing: tuple[Name, ...] = ()
    harms: tuple[Name, ...] = ()
    values: tuple[Name, ...] = ()
    time_free: bool = False
    main: Name | None = None
    cost: tuple[Name, ...] = ()
    censoring: Name | None = None
    treatment: Name | None = None
    second_treatment: Name | None = None
    """The second --treatment."""
    control: Name | None = None
    arms: Name | None = None
    price: tuple[Name, ...] = ()
    treatment_time: Name | None = None
    covariates: tuple[Name, ...] | None = None
    leave_out: tuple[Name, ...] = ()
    randomised: bool = False
    weight: Name | None = None
    strata: Name | None = None
    cluster: Name | None = None
    counts: Name | None = None


@dataclass(frozen=True)
class Finding:
    role: str
    column: str
    why: str


class Doubt(InputError):
    """A role that could be more than one column. The message says which option settles it."""
