"""What a grid's trials found: epoch by epoch, and for each setting over its seeds."""

from typing import Literal

from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from raydt.common.storage import Json
from raydt.results.advice import Advice
from raydt.results.base import Record

MAE_PREFIX = "mae "


class LearningEpoch(Record):
    cost: float
    epsilon: float
    steps: int
    reward: float | None = None
    """Of a tabular learner."""
    q: tuple[float, ...] | None = None
    """Its table, flattened, after the last epoch."""
    epoch: int
    regret: float
    seconds: float
    steps_per_second: float


class ScenarioEpoch(Record):
    """The one pass in which a scenario's table is learned."""

    choices: tuple[int, ...]
    epoch: int
    steps_per_second: float


class TwinEpoch(Record):
    """A twin after its last epoch. In a file, each outcome's MAE has a key of its own."""

    mae: dict[str, float]
    log_loss: float
    epoch: int
    seconds: float
    steps_per_second: float
    risk_ratio: float | None = None
    last_gain: float | None = None
    """The share by which the last epoch lowered the training loss. It is small on a plateau."""

    @model_validator(mode="before")
    @classmethod
    def _gather_mae(cls, content: object) -> object:
        if not isinstance(content, dict) or "mae" in content:
            return content
        keys = [key for key in content if key.startswith(MAE_PREFIX)]
        mae = {key.removeprefix(MAE_PREFIX): content[key] for key in keys}
        return {"mae": mae} | {key: value for key, value in content.items() if key not in keys}

    @model_serializer(mode="wrap")
    def _serialised(self, serialise: SerializerFunctionWrapHandler) -> Json:
        content: Json = {}
        for key, value in serialise(self).items():
            if key == "mae":
                content |= {MAE_PREFIX + outcome: mae for outcome, mae in value.items()}
            else:
                content[key] = value
        return content


Epoch = LearningEpoch | TwinEpoch | ScenarioEpoch


class Setting(Record):
    kind: Literal["tabular", "dqn", "twin"]
    method: str
    alpha: float | None
    discount: float | None
    state: str


class MeanCurves(Record):
    """Means over the seeds, after each epoch."""

    cost: tuple[float, ...]
    reward: tuple[float, ...] | None = None
    steps: tuple[float, ...]
    seconds: tuple[float, ...]


class LearnerResult(Setting):
    seeds: int
    cost: float
    cost_sd: float
    regret: float
    reference: dict[str, float]
    """The costs of observed practice, all, none and the best table."""
    curves: MeanCurves
    advice: tuple[Advice, ...] | None = None


class TwinResult(TwinEpoch, Setting):
    pass
