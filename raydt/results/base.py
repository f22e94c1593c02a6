"""What all results are built from."""

from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer

from raydt.common.storage import Json


class Record(BaseModel):
    """A field whose default is None is left out of the file while it is None.

    Any other None is written as null: a figure that is hidden, or that cannot be computed.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_serializer(mode="wrap")
    def _serialised(self, serialise: SerializerFunctionWrapHandler) -> Json:
        optional = {
            name for name, field in type(self).model_fields.items() if field.default is None
        }
        content = serialise(self)
        return {k: v for k, v in content.items() if v is not None or k not in optional}


class OfOutcome(Record):
    """A base class of its own, so that the outcome leads each row of a file."""

    outcome: str


class Estimate(Record):
    """A value with its 95% interval."""

    value: float | None
    low: float | None
    high: float | None

    def holds(self, figure: float) -> bool:
        """Whether the interval does. With none, nothing is ruled out."""
        return self.low is None or self.high is None or self.low <= figure <= self.high

    def shifted(self, by: float) -> "Estimate":
        return Estimate(**{name: None if x is None else x + by for name, x in self})

    def at_most(self, most: float) -> "Estimate":
        return Estimate(**{name: None if x is None else min(x, most) for name, x in self})

    def over(self, unit: float) -> "Estimate":
        value, low, high = (
            None if x is None else x / unit for x in (self.value, self.low, self.high)
        )
        return Estimate(value=value, low=low if unit > 0 else high, high=high if unit > 0 else low)


UNKNOWN = Estimate(value=None, low=None, high=None)
