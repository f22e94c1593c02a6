"""Everything that one command found, with all that is needed to reproduce it."""

from typing import Literal

from raydt.results.advice import (
    INSUFFICIENT,
    ArmResult,
    BestTableMethod,
    Curves,
    Effect,
    GroupDifference,
    GroupResult,
    Overall,
    PolicyResult,
    RiskCurves,
)
from raydt.results.allocation import Allocation
from raydt.results.base import Record
from raydt.results.checks import Check, Numerics, SecondOpinion
from raydt.results.coefficients import Regressions
from raydt.results.cohort import CohortAccount
from raydt.results.economics import HealthEconomics
from raydt.results.grid import LearnerResult, TwinResult
from raydt.results.paper import Pipeline
from raydt.results.people import Arms, Range, TargetPopulation
from raydt.results.plan import Plan
from raydt.results.subgroups import FoundGroups
from raydt.results.validation import MarkovTest, SampleFit, TrainingRecord
from raydt.study import Study
from raydt.study.decision import Contrast
from raydt.study.grid import Grid
from raydt.study.scenarios import Scenarios
from raydt.study.settings import (
    AlphaSource,
    PaperSettings,
    PlanSettings,
    RunSettings,
    TuneOptions,
    ValidateSettings,
)

# A table is chosen for looking good, so its gain must stand so many times its interval's reach.
CLEAR_OF_SELECTION = 1.5


class Provenance(Record):
    format_version: int
    from_python: bool
    """Whether the study or the data came from no file."""
    run_id: str
    cohort: CohortAccount
    seconds: dict[str, float]
    study: Study
    data_hash: str
    versions: dict[str, str]
    files: tuple[str, ...] | None = None
    """Those written beside it, once it is in a folder."""


class Findings(Record):
    policies: dict[str, PolicyResult]
    effect: Effect
    groups: tuple[GroupResult, ...]
    contrast: Contrast
    best_table: BestTableMethod | None = None
    """How it was found. Some stored runs have no best table, and no paper's learner."""
    episodes: int
    """How many were sampled for each cost. With none, the costs are exact."""
    cost_unit: float
    learning: dict[str, Curves]
    steps: int
    overall: Overall | None = None
    group_difference: GroupDifference | None = None
    risk_curves: RiskCurves | None = None
    allocation: Allocation | None = None
    economics: HealthEconomics | None = None
    resamples: int | None = None
    """How many stand behind the intervals."""
    by_search: bool | None = None
    """Whether the advice is the best table, which was clearly cheaper than the learner's."""
    treatments: tuple[ArmResult, ...] | None = None
    """Each of several arms."""
    leading_arm: str | None = None
    """The one that `effect`, `overall` and the policy "all" are of."""

    @property
    def leading_number(self) -> int:
        return (
            [each.arm for each in self.treatments or ()].index(self.leading_arm)
            if self.leading_arm
            else 0
        )

    @property
    def leading(self) -> ArmResult | None:
        return self.treatments[self.leading_number] if self.treatments else None

    @property
    def best_arm(self) -> str | None:
        """The leading one, if it is clearly cheaper than every other and than the control."""
        own = self.leading
        if not own or own.caution or not own.enough_data or own.standing.rivals:
            return None
        return own.arm if own.standing.probability_best else None

    @property
    def has_a_verdict(self) -> bool:
        """Overall, in any group, or of the table as a whole."""
        verdicts = (v for e in (self.effect, *self.groups) for v in (e.evidence, e.verdict))
        return self.table_averts_cases or any(verdict != INSUFFICIENT for verdict in verdicts)

    @property
    def table_averts_cases(self) -> bool:
        """Whether the advice clearly has a lower risk than treating no one."""
        gap = self.policies[self.advised].risk_difference
        if gap is None or gap.value is None or gap.high is None or not self.effect.enough_data:
            return False
        return gap.value + CLEAR_OF_SELECTION * (gap.high - gap.value) < 0

    @property
    def advised(self) -> str:
        """The key of the policy that the groups are told to follow."""
        return "best" if self.by_search else "q_table"

    @property
    def main_policies(self) -> list[str]:
        """The keys of all but the tables that are only there to be held against the advice."""
        return [key for key in self.policies if key == self.advised or key not in ("paper", "best")]


class TwinCheck(Record):
    validation: dict[str, SampleFit]
    twin: TrainingRecord
    markov: tuple[MarkovTest, ...] | None = None
    checks: tuple[Check, ...] | None = None
    second_opinion: SecondOpinion | None = None
    numerics: Numerics | None = None

    @property
    def failed_a_check(self) -> bool:
        return not all(check.passed for check in self.checks or ())


class RunSummary(Provenance, TwinCheck, Findings):
    command: Literal["run"] = "run"
    settings: RunSettings
    alpha_from: AlphaSource | None = None
    arms: Arms | None = None
    ranges: dict[str, Range] | None = None
    """Of the continuous covariates that make the groups."""
    regressions: Regressions | None = None
    population: TargetPopulation | None = None
    found_groups: FoundGroups | None = None
    groups_differ: bool = False
    """By the test, or because they have opposite verdicts."""
    may_be_chance: bool = False
    """Whether groups' verdicts may be: no effect shows overall, nor a difference between them."""


class ValidateSummary(Provenance, TwinCheck):
    command: Literal["validate"] = "validate"
    settings: ValidateSettings


class GridSummary(Provenance):
    command: Literal["tune"] = "tune"
    settings: TuneOptions
    config: str
    grid: Grid
    results: tuple[LearnerResult | TwinResult, ...]
    best_table: BestTableMethod | None = None
    episodes: int = 0
    true_risk_ratio: float | None = None
    """Of a grid of twins on the built-in synthetic cohort."""

    @property
    def learners(self) -> list[LearnerResult]:
        return [result for result in self.results if isinstance(result, LearnerResult)]

    @property
    def twins(self) -> list[TwinResult]:
        return [result for result in self.results if isinstance(result, TwinResult)]


class PaperSummary(Provenance):
    command: Literal["paper"] = "paper"
    settings: PaperSettings
    paper: Pipeline
    corrected: Pipeline
    rate_boost: float
    """The paper's twin's first learning rate, over its last."""
    effect: Effect
    contrast: Contrast
    failed_checks: tuple[str, ...]
    """These three are the corrected run's."""
    true_risk_ratio: float | None = None
    """Of the built-in synthetic cohort."""

    @property
    def pipelines(self) -> dict[str, Pipeline]:
        return {"paper": self.paper, "corrected": self.corrected}


class PlanSummary(Provenance, Plan):
    command: Literal["plan"] = "plan"
    settings: PlanSettings
    scenarios: Scenarios
    alpha: float
    effect: Effect
    contrast: Contrast
    failed_checks: tuple[str, ...]
    """These three are the run's."""


Summary = RunSummary | ValidateSummary | GridSummary | PaperSummary | PlanSummary
