"""What a run is asked to do."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, PositiveInt

from raydt.study import CostForm, Study, load_study
from raydt.study.base import Section
from raydt.study.exports import DateOrder, Encoding

LearnerName = Literal["default", "paper"]
TWIN_KINDS = ("default", "paper")
Alpha = Annotated[float, Field(ge=0, le=1e6)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]


class Inputs(Section):
    """The study, the people and the twin."""

    study: Path | None = None
    data: tuple[Path, ...] = ()
    date_order: DateOrder | None = None
    encoding: Encoding | None = None
    people: PositiveInt | None = None
    twin: str | None = None
    """One of TWIN_KINDS, or the path of a saved twin."""
    twin_epochs: PositiveInt | None = None
    cost_form: CostForm | None = None

    @property
    def twin_file(self) -> Path | None:
        return Path(self.twin) if self.twin and self.twin not in TWIN_KINDS else None

    def load_study(self) -> Study:
        """The study file, with these settings laid over it."""
        study = load_study(self.study)
        reading = self.model_dump(include={"date_order", "encoding"}, exclude_none=True)
        study = study.with_reading(**reading)
        if self.twin in TWIN_KINDS:
            study = study.with_twin(kind=self.twin)
        if self.twin_epochs:
            study = study.with_twin(epochs=self.twin_epochs)
        return study.with_decision(cost_form=self.cost_form) if self.cost_form else study


class RunSettings(Inputs):
    alpha: Alpha = 0.04
    seed: Seed = 0
    seeds: int = Field(20, ge=1, le=1000)
    epochs: PositiveInt = 30
    learner: LearnerName = "default"
    bootstrap: int = Field(200, ge=20, le=5000)
    full_refit: bool = False


class ValidateSettings(Inputs):
    markov: bool = False
    markov_subsets: PositiveInt = 20


class Placement(Section):
    """Where a run computes and writes. None of it changes a result."""

    out: Path | None = None
    overwrite: bool = False
    actors: int | None = Field(None, ge=1, le=1024)
    address: str | None = None
