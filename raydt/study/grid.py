"""A grid of experiments, as a validated file. docs/experiments.md describes each key."""

import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, model_validator

from raydt.common.errors import InputError
from raydt.common.storage import check_version, fingerprint
from raydt.study import Study, load_study
from raydt.study.base import Name, Section
from raydt.study.decision import DEFAULT_ALPHA, Alpha
from raydt.study.loading import DEFAULT_STUDY, find_file, overlaid, read_yaml, validated
from raydt.study.settings import LearnerName, Seed, TuneSettings

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parents[1] / "tune_configs"
MAX_TRIALS = 20_000
BASE_STATE = "as in the study"


def _distinct(values: tuple) -> tuple:
    if len(set(values)) < len(values):
        raise ValueError("a value is given twice")
    return values


Distinct = AfterValidator(_distinct)


class Dqn(Section):
    hidden: Annotated[tuple[PositiveInt, ...], Field(min_length=1), Distinct]
    learning_rates: Annotated[tuple[PositiveFloat, ...], Field(min_length=1), Distinct]
    continuous: Annotated[tuple[tuple[Name, ...], ...], Field(min_length=1), Distinct] = ((),)
    """For each variant, the grouping covariates that the network sees as values."""
    seeds: PositiveInt = 1
    steps: int | None = Field(None, ge=1000)
    """Without it, as many as a tabular learner is scheduled to take."""


class TwinVariant(Section):
    layers: int = Field(ge=1, le=8)
    hidden: int = Field(ge=1, le=1024)
    epochs: PositiveInt
    learning_rate: PositiveFloat


class TwinShape(Section):
    """One DQN."""

    hidden: int
    learning_rate: float
    continuous: tuple[str, ...] = ()


@dataclass(frozen=True)
class GridTrial:
    kind: Literal["tabular", "dqn", "twin"]
    method: str
    seed: int = 0
    alpha: float | None = None
    discount: float | None = None
    state: str = BASE_STATE
    network: TwinShape | None = None
    twin: TwinVariant | None = None

    @property
    def name(self) -> str:
        """Readable, unique, and safe as a file's name. Stored grids resume by it."""
        parts = [self.method]
        if self.alpha is not None:
            parts.append(f"alpha{self.alpha}")
        if self.discount is not None:
            parts.append(f"discount{self.discount}")
        if self.state != BASE_STATE:
            parts.append(self.state)
        readable = re.sub(r"[^A-Za-z0-9.]", "-", "-".join(parts))
        labels = ("kind", "method", "seed", "alpha", "discount", "state")
        content = {label: getattr(self, label) for label in labels}
        settings = self.network or self.twin
        content["settings"] = settings.model_dump() if settings else {}
        return f"{readable[:80]}-seed{self.seed}-{fingerprint(content)[:4]}"


class Grid(Section):
    format_version: Literal[1]
    title: Name
    reduced: str | None = None
    """Where the default budget is less than the paper's."""
    study: Name | None = None
    people: PositiveInt | None = None
    learners: Annotated[tuple[LearnerName, ...], Distinct] = ()
    alphas: Annotated[tuple[Alpha, ...], Field(min_length=1), Distinct] = (DEFAULT_ALPHA,)
    discounts: Annotated[tuple[Annotated[float, Field(gt=0, le=1)], ...], Distinct] = ()
    states: dict[Name, Name] = Field(default_factory=dict)
    """Study files that group the same people differently, by label."""
    seed: Seed = 0
    seeds: int = Field(20, ge=1, le=1000)
    epochs: PositiveInt = 30
    dqn: Dqn | None = None
    twins: Annotated[tuple[TwinVariant, ...], Distinct] = ()
    twin_epoch_share: float = Field(1, gt=0, le=1)
    twin_rate_boost: float = Field(1, ge=1, le=1000)
    """A twin's first learning rate, over its own. It falls to its own by the last epoch."""

    @model_validator(mode="after")
    def _is_one_experiment(self) -> Self:
        if bool(self.twins) == bool(self.learners or self.dqn):
            raise ValueError("give either twins, or learners and dqn")
        if self.dqn and (self.discounts or self.states):
            raise ValueError("dqn takes no discounts or states")
        if BASE_STATE in self.states:
            raise ValueError(f"states: {BASE_STATE!r} is always included; use another label")
        axes = (self.learners, self.alphas, self.discounts or [0], [0, *self.states])
        count = len(list(product(*axes))) * self.seeds + (self.dqn.seeds if self.dqn else 0)
        if count > MAX_TRIALS:
            raise ValueError(f"this makes more than {MAX_TRIALS:,} trials")
        return self

    def priced(self, study: Study) -> "Grid":
        """With the study's alpha, unless the grid names its own."""
        if "alphas" in self.model_fields_set or study.decision.alpha is None:
            return self
        return self.model_copy(update={"alphas": (study.decision.alpha,)})

    def trials(self) -> list[GridTrial]:
        """The slowest kinds come first, so that none is left running alone at the end."""
        found = []
        for twin in sorted(self.twins, key=lambda t: -t.layers * t.hidden**2 * t.epochs):
            label = (
                f"{twin.layers}x{twin.hidden}, {twin.epochs} epochs, rate {twin.learning_rate:g}"
            )
            epochs = max(1, round(twin.epochs * self.twin_epoch_share))
            found.append(GridTrial("twin", label, twin=twin.model_copy(update={"epochs": epochs})))
        if dqn := self.dqn:
            seeds = range(self.seed, self.seed + dqn.seeds)
            for hidden, rate, values, alpha, seed in product(
                dqn.hidden[::-1], dqn.learning_rates, dqn.continuous, self.alphas, seeds
            ):
                label = f"DQN {hidden}, rate {rate:g}" + "".join(
                    f", {n} continuous" for n in values
                )
                network = TwinShape(hidden=hidden, learning_rate=rate, continuous=values)
                found.append(GridTrial("dqn", label, seed, alpha, network=network))
        discounts: tuple[float | None, ...] = self.discounts or (None,)
        seeds = range(self.seed, self.seed + self.seeds)
        for state, learner, alpha, discount, seed in product(
            [BASE_STATE, *self.states], self.learners, self.alphas, discounts, seeds
        ):
            found.append(GridTrial("tabular", learner, seed, alpha, discount, state))
        return found


@dataclass(frozen=True)
class GridFile:
    grid: Grid
    path: Path

    @classmethod
    def read(cls, name: str, full: bool = False) -> "GridFile":
        """From a path, or a shipped config's name. `full` lays its `full` section over the rest."""
        path = find_file(name, SHIPPED)
        if not path.is_file():
            names = ", ".join(sorted(each.stem for each in SHIPPED.glob("*.yaml")))
            raise InputError(f"{name}: no such file. Give a path, or one of {names}.")
        content = read_yaml(path)
        check_version(path, content.get("format_version"), FORMAT_VERSION)
        changes = content.pop("full", {})
        if not isinstance(changes, dict):
            raise InputError(f"{path}: full must hold keys and values.")
        usual = validated(Grid, content, path)
        whole = validated(Grid, overlaid(content, changes | {"reduced": None}), f"{path}, in full,")
        return cls(whole if full else usual, path)

    def locate(self, study: str) -> Path:
        return find_file(study, DEFAULT_STUDY.parent, self.path.parent)

    def complete(self, settings: TuneSettings) -> TuneSettings:
        """The settings, with the grid's study and number of people wherever they give none."""
        study = self.locate(self.grid.study) if self.grid.study else None
        filled = {"study": settings.study or study, "people": settings.people or self.grid.people}
        return settings.model_copy(update=filled)

    def studies(self, base: Study) -> dict[str, Study]:
        """The study of each state, checked against what a grid can do."""
        grid, found = self.grid, {BASE_STATE: base}
        for label, name in grid.states.items():
            table = load_study(self.locate(name)).decision.model_dump(include={"groups", "bands"})
            content = base.model_dump()
            content["decision"] |= table
            found[label] = validated(Study, content, f"The study, with the groups of {name},")
        if grid.twins and not base.has_fixed_histories:
            raise InputError(
                f"{self.path}: twins varies the paper's twin, which needs a dose series and fixed "
                "covariates. Use raydt validate for each setting of this study's twin."
            )
        for names in grid.dqn.continuous if grid.dqn else ():
            for name in names:
                if name not in base.continuous_groups:
                    raise InputError(
                        f"{self.path}: dqn.continuous: {name} is not a continuous group."
                    )
        return found
