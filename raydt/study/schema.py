"""The sections of a study file. docs/study-files.md describes each key."""

from itertools import combinations, product
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from raydt.common.arrays import Array, Covariates
from raydt.study.base import Name, Section, rising, written_as
from raydt.study.choices import Choices
from raydt.study.consistency import check_outcomes
from raydt.study.covariates import Continuous, Covariate, Recorded, Unmeasured
from raydt.study.decision import Conditions, Contrast, Decision, Simulation, Strategy
from raydt.study.economics import Economics
from raydt.study.exports import Exports, Reading
from raydt.study.outcome_list import OutcomeList
from raydt.study.outcomes import Competing, EndValue, Event, Outcome, Priced, SideEffect
from raydt.study.roles import Marker, NegativeControl, Treatment
from raydt.study.sampling import Sampling
from raydt.study.time import Time
from raydt.study.tree import FOUND, Leaves, Tree

FORMAT_VERSION = 3
MAX_GROUPS = 500
NO_SPLIT = Tree()
# Output tables put these beside the columns that name a group.
RESERVED_NAMES = frozenset(
    {"recommendation", "confidence", "evidence", "people", "treated", "events", "group"}
    | {"learner", "seed", "since", "step", "action", "q", "best", "paper", "data"}
)

POLICY_KEYS = frozenset({"q_table", "paper", "best", "observed", "all", "none"})
# What a table or a condition may ask about besides covariates.
HISTORY = ("time", "doses", "since_dose")


class Periods(Section):
    """Stretches of the calendar that differ in risk for everyone."""

    column: Name
    starts: Annotated[dict[Name, NonNegativeInt], Field(min_length=1)]

    @model_validator(mode="after")
    def _cover_the_calendar(self) -> Self:
        if rising(tuple(self.starts.values()))[0] != 0:
            raise ValueError("the first period must start at 0")
        return self


LstmUse = Literal["always", "auto", "never"]


class TwinSettings(Section):
    kind: Literal["default", "paper"] = "default"
    lstm: LstmUse = "auto"
    """Whether the event gets a network in any case, only where held-out people gain, or never."""
    layers: int = Field(2, ge=1, le=8)
    hidden: int = Field(128, ge=1, le=1024)
    dropout: float = Field(0.2, ge=0, lt=1)
    learning_rate: float | None = Field(None, gt=0)
    epochs: PositiveInt | None = None
    seed: NonNegativeInt = 0
    outcome_history: Literal["all", "last step"] = "all"
    """How far back the dynamic twin's regressions for the outcomes look."""
    groups: tuple[Name, ...] | None = None
    """The covariates whose every combination may have its own effect. Without it, the table's."""


FolderName = Annotated[
    str,
    written_as(
        r"[\w-]{1,60}",
        "it names the results' folder, so use up to 60 letters, digits, - and _, with no spaces; "
        "title takes any text",
    ),
]


class Study(Section, OutcomeList, Choices):
    format_version: Literal[1, 2, 3]
    name: FolderName
    title: Name
    id_column: Name | None = None
    """Without it, each row is a person."""
    sampling: Sampling = Sampling()
    time: Time
    periods: Periods | None = None
    covariates: Annotated[dict[Name, Covariate], Field(min_length=1)]
    left_out: dict[Name, tuple[Name, ...]] = Field(default_factory=dict)
    """By reason, the columns of the data that are not covariates. The report lists them."""
    labels: dict[Name, dict[Name, Name]] = Field(default_factory=dict)
    """What a report calls the people at each level of a covariate."""
    treatment: Treatment
    event: Event
    other_outcomes: tuple[Outcome, ...] = ()
    competing: Competing | None = None
    end_values: tuple[EndValue, ...] = ()
    side_effects: tuple[SideEffect, ...] = ()
    time_free: Priced | None = None
    """The time until an outcome ends the record, or the study ends."""
    main_outcome: Name | None = None
    """The name of the one that the headline is about. Without it, the event."""
    economics: Economics | None = None
    censoring: Marker | None = None
    first_eligible: Marker | None = None
    """Follow-up begins with each person's first row that this marks."""
    negative_controls: Annotated[tuple[NegativeControl, ...], Field(max_length=10)] = ()
    decision: Decision
    strategies: Annotated[dict[Name, Strategy], Field(max_length=20)] = Field(default_factory=dict)
    twin: TwinSettings = TwinSettings()
    simulation: Simulation = Simulation()
    reading: Reading = Reading()
    exports: Exports = Exports()

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        decision = self.decision
        if built_in := set(HISTORY) & set(self.covariates):
            raise ValueError(f"covariates: {min(built_in)!r} is built in; name yours differently")
        if decision.pattern != "repeated" and (decision.min_gap > 1 or "doses" in decision.groups):
            raise ValueError("decision: min_gap, and doses as a group, need pattern: repeated")
        if decision.pattern == "kept" and self.treatment.max_count < self.time.steps:
            raise ValueError("a treatment that is kept never stops; remove treatment.max_count")
        self._check_table()
        for conditions in (decision.eligible, *(s.when for s in self.strategies.values())):
            for name, condition in conditions.items():
                condition.check(name, self._factor(name, "a condition"))
        if taken := {*POLICY_KEYS, *self.arm_policies} & set(self.strategies):
            raise ValueError(f"strategies: every run has one called {min(taken)!r}; rename yours")
        if decision.after_dose >= self.treatment.max_count:
            raise ValueError("decision.after_dose must be below treatment.max_count")
        if max(decision.options, default=0) >= self.time.steps:
            raise ValueError("decision.options must be below time.steps")
        if self.periods and max(self.periods.starts.values()) >= self.time.steps:
            raise ValueError("periods.starts must be below time.steps")
        if self.twin.kind == "paper" and self.twin.lstm == "never":
            raise ValueError("the paper's twin is an LSTM alone, so lstm cannot be never")
        if self.twin.kind == "paper" and not self.has_fixed_histories:
            raise ValueError("the paper's twin needs a dose series and fixed covariates")
        if self.twin.kind == "paper" and self.sampling.weight:
            raise ValueError("the paper's twin takes no sampling.weight; use the default twin")
        if self.contrast == "hazard" and not self.has_one_timed_dose:
            raise ValueError(
                "decision.estimand: a hazard ratio needs one dose after a series, with options "
                "and fixed covariates, and no arms; use risk ratio"
            )
        self._check_arms()
        self._check_decision_at_entry()
        self._check_layout()
        self._check_columns()
        self._check_controls()
        self._check_labels()
        check_outcomes(self)
        return self

    def _check_arms(self) -> None:
        arms = self.treatment.arms
        if arms and self.twin.kind == "paper":
            raise ValueError("the paper's twin knows one treatment, so it takes no treatment.arms")
        for name, strategy in self.strategies.items():
            if strategy.treat == "always" and strategy.arm not in (arms or [None]):
                remedy = f"give it an arm: {', '.join(arms)}" if arms else "remove its arm"
                raise ValueError(f"strategies.{name}: {remedy}")
        has_prices = (self.action_prices[1:] != 1).any()
        if has_prices and self.economics and self.economics.dose.qalys_lost:
            raise ValueError(
                "economics.dose: an arm's price multiplies a dose's money, and would its "
                "qalys_lost too; remove that, and give a side effect in its place"
            )

    def _check_labels(self) -> None:
        for name, labels in self.labels.items():
            levels = self._factor(name, "labels").labels
            own = self.covariates[name].labels if name in self.covariates else ()
            if unknown := set(labels) - {*levels, *own}:
                raise ValueError(
                    f"labels: {name} has no level {min(unknown)!r}; use {', '.join(levels)}"
                )
            if len(set(labels.values())) < len(labels):
                raise ValueError(f"labels: two levels of {name} have the same label")

    def _check_decision_at_entry(self) -> None:
        if not self.decision.at_entry:
            return
        later = {*HISTORY} - ({"time"} if self.time.late_entry else set())
        if named := later & {*self.decision.groups}:
            raise ValueError(
                f"decision.groups: {min(named)} is the same for everyone at entry, when the "
                "decision is made; group by covariates"
            )
        if any(any(each.at) or each.grace for each in self.strategies.values()):
            raise ValueError("strategies: with pattern: at entry, no one can be treated later")

    def _check_layout(self) -> None:
        time = self.time
        has_rows_in_time = time.layout in ("steps", "visits") or time.visit_column
        if has_rows_in_time and not self.id_column:
            raise ValueError("id_column is needed, since a person has several rows")
        if self.first_eligible and not (time.clock == "own" and self.id_column):
            raise ValueError("first_eligible needs id_column, and time.clock: own")
        has_own_times = self.treatment.time_column or any(o.timed for o in self.outcomes)
        if has_own_times and not time.has_timed_outcomes:
            raise ValueError("time_column and timed need the layout follow-up or start-stop")
        for name, spec in self.covariates.items():
            if isinstance(spec, Unmeasured) and spec.of not in self.recorded_covariates:
                raise ValueError(f"covariates.{name}.of: {spec.of!r} is not a recorded covariate")

    def _check_columns(self) -> None:
        """Outcomes may share a column if their codes differ, and entry may be a covariate."""
        for first, second in combinations(self.markers, 2):
            if first.shares_codes_with(second):
                raise ValueError(
                    f"the column {first.column!r} is given two roles; give each its own values"
                )
        at_entry = [c.column for c in self.recorded_covariates.values() if c.changes == "ignored"]
        columns = [*self.required_columns, *(c for c in self.time.columns if c not in at_entry)]
        for column in columns:
            if columns.count(column) > 1:
                raise ValueError(f"the column {column!r} is given two roles")
        of_covariates = {spec.column for spec in self.recorded_covariates.values()}
        if taken := {*self.sampling.columns} & {*columns} - of_covariates:
            raise ValueError(f"sampling: the column {min(taken)!r} has another role")

    def _check_controls(self) -> None:
        names = [control.name for control in self.negative_controls]
        for control in self.negative_controls:
            if names.count(control.name) > 1:
                raise ValueError(f"negative_controls: two are called {control.name!r}")
            if not (control.optional or self._may_control(control)):
                raise ValueError(f"negative_controls: {control.column!r} has another role")
            if control.timed and not self.time.has_timed_outcomes:
                raise ValueError("negative_controls: timed needs follow-up or start-stop rows")

    def _check_table(self) -> None:
        groups = self.decision.groups
        self._check_tree()
        for name in groups:
            if not self.is_found(name):
                self._factor(name, "decision.groups")
            if name in RESERVED_NAMES or groups.count(name) > 1:
                raise ValueError(f"decision.groups: {name!r} would name two output columns")
        for name, edges in self.decision.bands.items():
            spec = self._factor(name, "decision.bands")
            if name not in (*groups, *self.effect_modifiers) or not isinstance(spec, Continuous):
                raise ValueError(f"decision.bands: {name!r} is not a continuous group")
            own = self.covariates.get(name)
            if isinstance(own, Continuous) and not (own.seen_exactly or {*edges} <= {*own.edges}):
                raise ValueError(f"decision.bands: {name!r} has exact: false; remove that")
        for key, names in (("decision", groups), ("twin", self.effect_modifiers)):
            if np.prod(self.shape_of(names), dtype=float) > MAX_GROUPS:
                raise ValueError(f"{key}.groups makes more than {MAX_GROUPS} groups")

    def _check_tree(self) -> None:
        decision = self.decision
        named = {"decision.find.barred": decision.find.barred, "twin.groups": self.twin.groups}
        for key, names in named.items():
            if unknown := {*(names or ())} - {*self.covariates}:
                raise ValueError(f"{key} names {min(unknown)!r}, which is not a covariate")
        if decision.tree and not self.has_a_tree:
            raise ValueError(f"decision.tree needs {FOUND} among decision.groups")
        if self.has_a_tree and self.twin.kind == "paper":
            raise ValueError("the paper's twin takes no found groups; use the default twin")
        try:
            self.leaves.check()
        except ValueError as fault:
            raise ValueError(f"decision.tree: {fault}") from None
        if decision.at_entry and self.leaves.varies:
            raise ValueError("decision.tree: at entry, split only on covariates that stay fixed")

    def _factor(self, name: str, asker: str) -> Covariate:
        if name not in self.covariates and name not in HISTORY:
            known = ", ".join(HISTORY)
            raise ValueError(f"{asker} names {name!r}, which is not a covariate, nor {known}")
        return self.factor(name)

    def factor(self, name: str) -> Covariate:
        """A covariate or a part of the history, banded as the table bands it."""
        spec = self.covariates.get(name)
        if spec is None:
            series = self.decision.after_dose
            default: dict[str, Any] = {
                "time": range(self.time.steps),
                "doses": (series, series + 1),
            }
            default["since_dose"] = range(bool(series), 3)
            edges = self.decision.bands.get(name, tuple(default[name]))
            return Continuous(kind="continuous", column=name, bands=edges, changes="with treatment")
        if name in self.decision.bands and isinstance(spec, Continuous):
            return spec.model_copy(update={"bands": self.decision.bands[name], "cuts": None})
        return spec

    def is_found(self, name: str) -> bool:
        return name == FOUND and name not in self.covariates

    @property
    def has_a_tree(self) -> bool:
        return any(map(self.is_found, self.decision.groups))

    @property
    def finds_groups(self) -> bool:
        """Whether its tree is still to be chosen."""
        return self.has_a_tree and self.decision.tree is None

    @property
    def leaves(self) -> Leaves:
        """Without a tree, everyone is in one."""
        return Leaves(self.decision.tree or NO_SPLIT, self.covariates, self.labels)

    def grouping(self, name: str) -> Covariate | Leaves:
        """One of the table's factors."""
        return self.leaves if self.is_found(name) else self.factor(name)

    def level_of(self, name: str, covariates: Covariates) -> Array:
        if self.is_found(name):
            return self.leaves.of(covariates)
        return self.factor(name).level(covariates[name])

    def meets(self, conditions: Conditions, values: Covariates) -> Array:
        """bool, in the shape of the values."""
        met = np.ones(next(iter(values.values())).shape, bool)
        for name, condition in conditions.items():
            met &= condition.holds(self.factor(name), values[name])
        return met

    @property
    def varying(self) -> list[str]:
        return [name for name, spec in self.covariates.items() if spec.varies]

    @property
    def measurements(self) -> dict[str, Continuous]:
        """The continuous covariates whose exact value a twin sees."""
        specs = self.covariates.items()
        return {n: spec for n, spec in specs if isinstance(spec, Continuous) and spec.seen_exactly}

    @property
    def fixed_groups(self) -> tuple[str, ...]:
        return tuple(name for name in self.decision.groups if not self.grouping(name).varies)

    @property
    def kept_groups(self) -> tuple[str, ...]:
        """Those in which a person stays for as long as there is anything to decide."""
        return self.decision.groups if self.decision.at_entry else self.fixed_groups

    @property
    def effect_modifiers(self) -> tuple[str, ...]:
        """The covariates whose every combination has terms of its own in a twin."""
        names = self.decision.groups if self.twin.groups is None else self.twin.groups
        return tuple(name for name in dict.fromkeys(names) if name in self.covariates)

    @property
    def grouped_by(self) -> tuple[str, ...]:
        """All that a person's group depends on."""
        own = (name for name in self.decision.groups if not self.is_found(name))
        return tuple(dict.fromkeys([*own, *self.leaves.covariates]))

    @property
    def continuous_groups(self) -> list[str]:
        return [name for name in self.decision.groups if self.grouping(name).kind == "continuous"]

    @property
    def has_fixed_histories(self) -> bool:
        """Whether risk depends only on fixed covariates and a series of doses."""
        simple = not (self.varying or self.time.late_entry)
        return simple and self.decision.after_dose > 0 and bool(self.fixed_groups)

    @property
    def has_one_timed_dose(self) -> bool:
        """The paper's question: one more dose after a series, at an option, with all else fixed."""
        decision = self.decision
        one_choice = decision.pattern == "once" and bool(decision.options)
        fixed = not any(self.grouping(n).varies for n in (*decision.groups, *decision.eligible))
        return self.has_fixed_histories and one_choice and fixed and not self.has_arms

    @property
    def contrast(self) -> Contrast:
        """What a risk ratio is a ratio of. docs/report.md defines both."""
        if estimand := self.decision.estimand:
            return "hazard" if estimand == "hazard ratio" else "risk"
        is_the_papers = self.has_one_timed_dose and not (self.competing or self.strategies)
        return "hazard" if is_the_papers else "risk"

    @property
    def most_doses(self) -> int:
        """The count at which no treatment may be started any more."""
        if self.decision.pattern == "repeated":
            return self.treatment.max_count
        return self.decision.after_dose + 1

    @property
    def controls(self) -> tuple[NegativeControl, ...]:
        """The negative controls, less any inherited one whose column has another role here."""
        return tuple(control for control in self.negative_controls if self._may_control(control))

    def _may_control(self, control: NegativeControl) -> bool:
        other_roles = {*self.required_columns} - {marker.column for marker in self.markers}
        return not control.shares_codes_with(self.event) and control.column not in other_roles

    @property
    def markers(self) -> tuple[Marker, ...]:
        return (*self.outcomes, *filter(None, [self.censoring]))

    @property
    def recorded_covariates(self) -> dict[str, Recorded]:
        """Those that have a column."""
        return {name: spec for name, spec in self.covariates.items() if isinstance(spec, Recorded)}

    @property
    def has_plain_rows(self) -> bool:
        """Whether the file is the cohort as it stands: a row per step, with 0 or 1 in each role."""
        time = self.time
        on_grid = time.layout == "steps" and time.stride == int(time.stride) and not time.origin
        coded = self.treatment.values_by_arm or any(marker.values for marker in self.markers)
        coded = coded or self.treatment.blank == "untreated" or bool(self.end_values)
        return on_grid and time.clock != "own" and not coded and not self.censoring

    @property
    def required_columns(self) -> list[str]:
        """All but those of time."""
        treatment = self.treatment
        names = [
            self.id_column,
            *dict.fromkeys([treatment.column, treatment.crossed_with, treatment.time_column]),
            *(covariate.column for covariate in self.recorded_covariates.values()),
            treatment.count_column,
            *dict.fromkeys(
                [*(m.column for m in self.markers), *(v.column for v in self.end_values)]
            ),
        ]
        return [name for name in names if name]

    @property
    def unused_by_reason(self) -> dict[str, tuple[str, ...]]:
        """Those that are `left_out`, less any that the study has since been given."""
        used = {*self.required_columns, *(control.column for control in self.controls)}
        used |= {*self.sampling.columns}
        unused = {why: tuple(c for c in own if c not in used) for why, own in self.left_out.items()}
        return {why: own for why, own in unused.items() if own}

    @property
    def period_labels(self) -> tuple[str, ...]:
        return tuple(self.periods.starts) if self.periods else ("all",)

    @property
    def period_of_step(self) -> Array:
        starts = list(self.periods.starts.values()) if self.periods else [0]
        return np.searchsorted(starts, np.arange(self.time.steps), side="right") - 1

    @property
    def group_shape(self) -> tuple[int, ...]:
        return self.shape_of(self.decision.groups)

    @property
    def group_labels(self) -> list[tuple[str, ...]]:
        """Each group's level of every grouping covariate, in the order of group numbers."""
        return list(product(*(self.grouping(name).labels for name in self.decision.groups)))

    def shape_of(self, names: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(len(self.grouping(name).labels) for name in names)

    def combination_of(self, names: tuple[str, ...], covariates: Covariates) -> Array:
        """The number of each person's combination of these factors' levels."""
        number: Array | int = 0
        for name, levels in zip(names, self.shape_of(names), strict=True):
            number = number * levels + self.level_of(name, covariates)
        return np.asarray(number)

    def group_of(self, covariates: Covariates) -> Array:
        return self.combination_of(self.decision.groups, covariates)

    def levels(self, covariates: Covariates) -> Covariates:
        """The number of each covariate's band or category."""
        return {name: spec.level(covariates[name]) for name, spec in self.covariates.items()}

    def modelled(self, covariates: Covariates) -> Covariates:
        """The covariates as far as a twin can tell them apart."""
        return {name: spec.modelled(covariates[name]) for name, spec in self.covariates.items()}

    def with_twin(self, **changes: object) -> "Study":
        return self._with("twin", changes)

    def with_decision(self, **changes: object) -> "Study":
        return self._with("decision", changes)

    def _with(self, section: str, changes: dict[str, Any]) -> "Study":
        content = self.model_dump()
        return Study.model_validate(content | {section: content[section] | changes})
