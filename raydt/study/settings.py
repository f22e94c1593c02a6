"""What a run is asked to do."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PositiveInt

from raydt.common.errors import InputError
from raydt.common.storage import expanded, require_writable
from raydt.study import CostForm, Study, load_study
from raydt.study.base import Section
from raydt.study.budget import BudgetText
from raydt.study.consistency import outside_figures
from raydt.study.costs import set_costs
from raydt.study.decision import DEFAULT_ALPHA, Alpha
from raydt.study.exports import DateOrder, Encoding
from raydt.study.loading import overlaid, validated
from raydt.study.schema import HISTORY, LstmUse
from raydt.study.tree import FOUND

LearnerName = Literal["default", "paper", "dyna", "paper-dyna"]
TWIN_KINDS = ("default", "paper")
AlphaSource = Literal["option", "study", "default"]
Seed = Annotated[int, Field(ge=0, lt=2**32)]
UserPath = Annotated[Path, AfterValidator(expanded)]
RUNS = Path("runs")


class Inputs(Section):
    """The study, the people and the twin."""

    study: UserPath | None = None
    data: tuple[UserPath, ...] = ()
    date_order: DateOrder | None = None
    encoding: Encoding | None = None
    people: PositiveInt | None = None
    twin: str | None = None
    """One of TWIN_KINDS, or the path of a saved twin."""
    twin_epochs: PositiveInt | None = None
    lstm: LstmUse | None = None
    cost_form: CostForm | None = None
    cost: tuple[str, ...] | None = None
    """Each is NAME=NUMBER."""

    @property
    def twin_file(self) -> Path | None:
        return expanded(self.twin) if self.twin and self.twin not in TWIN_KINDS else None

    @property
    def needs_everyone_at_once(self) -> bool:
        return False

    def load_study(self, study: Study | None = None) -> Study:
        """The study file, or a study at hand, with these settings laid over it."""
        twin = {"kind": self.twin if self.twin in TWIN_KINDS else None, "epochs": self.twin_epochs}
        twin["lstm"] = self.lstm
        changes = {
            "reading": self.model_dump(include={"date_order", "encoding"}, exclude_none=True),
            "twin": {name: value for name, value in twin.items() if value},
            "decision": self.model_dump(include={"cost_form"}, exclude_none=True),
        }
        content = overlaid((study or load_study(self.study)).model_dump(), changes)
        set_costs(content, self.cost or ())
        return validated(Study, content, "The study, with these options,")


class RunSettings(Inputs):
    alpha: Alpha = DEFAULT_ALPHA
    budget: BudgetText | None = None
    population: UserPath | None = None
    seed: Seed = 0
    seeds: int = Field(20, ge=1, le=1000)
    epochs: PositiveInt = 30
    learner: LearnerName = "default"
    bootstrap: int = Field(200, ge=20, le=5000)
    full_refit: bool = False
    find_groups: Literal[True] | None = None
    depth: int | None = Field(None, ge=1, le=3)

    @property
    def needs_everyone_at_once(self) -> bool:
        return bool(self.population or self.full_refit)

    def load_study(self, study: Study | None = None) -> Study:
        study = super().load_study(study)
        if self.find_groups:
            study = _with_groups_to_find(study)
        if self.depth and not study.finds_groups:
            raise InputError("--depth is that of the tree of --find-groups. Add that option too.")
        if self.depth:
            return study.with_decision(find={**dict(study.decision.find), "depth": self.depth})
        return study

    def priced(self, study: Study) -> tuple["RunSettings", AlphaSource]:
        """The settings with the study's alpha, unless they were given one, and whose it is."""
        if "alpha" in self.model_fields_set:
            return self, "option"
        if study.decision.alpha is None:
            return self, "default"
        return self.model_copy(update={"alpha": study.decision.alpha}), "study"


def _with_groups_to_find(study: Study) -> Study:
    """The twin keeps the study's own groups, and the table those that it cannot do without."""
    if FOUND in study.covariates:
        raise InputError(f"--find-groups adds a column called {FOUND}. Rename that covariate.")
    needed = {name for _, figure in outside_figures(study) for row in figure for name in row.when}
    kept = [name for name in study.decision.groups if name in needed or name in HISTORY]
    changes = {
        "decision": {"groups": [*kept, FOUND], "tree": None},
        "twin": {"groups": study.effect_modifiers},
    }
    return validated(Study, overlaid(study.model_dump(), changes), "The study, with --find-groups,")


class ValidateSettings(Inputs):
    markov: bool = False
    markov_subsets: PositiveInt = 20


class PaperSettings(Inputs):
    full: bool = False
    seeds: int = Field(20, ge=1, le=1000)
    epochs: PositiveInt = 30


class PlanSettings(Section):
    run: UserPath
    scenarios: UserPath
    population: UserPath | None = None
    data: tuple[UserPath, ...] = ()
    alpha: Alpha | None = None
    cost_form: CostForm | None = None
    episodes: int = Field(5000, ge=500, le=200_000)


class SimulateSettings(Section):
    run: UserPath
    data: tuple[UserPath, ...] = ()
    policy: str = "observed"
    people: int | None = Field(None, ge=1, le=10**9)
    seed: Seed = 0
    population: UserPath | None = None
    scenarios: UserPath | None = None
    scenario: str | None = None


class TuneOptions(Inputs):
    full: bool = False


class TuneSettings(TuneOptions):
    config: str = Field(exclude=True)
    """Left out of a run's identity, which holds what the file says instead."""


class Placement(Section):
    """Where a run computes and writes. None of it changes a result."""

    out: UserPath | None = None
    overwrite: bool = False
    actors: int | None = Field(None, ge=1, le=1024)
    address: str | None = None
    dashboard: bool = False

    @property
    def asks_for_ray(self) -> bool:
        return bool(self.actors or self.dashboard or self.address not in (None, "local"))

    def writable(self) -> "Placement":
        """Itself, once it is known that results can go there."""
        require_writable(self.out or RUNS, "choose another --out")
        return self
