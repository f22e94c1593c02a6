"""What the API's calls return."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from raydt.api.inputs import Place
from raydt.common.errors import InputError
from raydt.common.storage import expanded
from raydt.pipeline.apply import recommendations
from raydt.pipeline.reopening import ADVICE
from raydt.pipeline.stored import read_run, run_summary
from raydt.reading.formats.frames import Frame
from raydt.report.first_screen import recorded_first_screen
from raydt.report.tables import files
from raydt.results import base
from raydt.results.files import SUMMARY, read_sealed
from raydt.results.summary import RunSummary
from raydt.study.exports import Reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HTML = '<pre style="line-height:1.3">{code}</pre>'


@dataclass(frozen=True)
class Estimate:
    """A figure with its 95% interval. What cannot be computed is NaN.

    Attributes:
        value: The figure.
        low: The interval's lower limit.
        high: Its upper limit.

    Examples:
        >>> raydt.Estimate(0.5, 0.4, 0.625)
        0.5 (0.4 to 0.625)
    """

    value: float
    low: float
    high: float

    def __repr__(self) -> str:
        return f"{self.value:.3g} ({self.low:.3g} to {self.high:.3g})"


def labelled(table: pd.DataFrame, synthetic: bool) -> pd.DataFrame:
    return table.assign(data="synthetic") if synthetic else table


def estimate(own: base.Estimate | None) -> Estimate:
    return Estimate(*(float("nan") if x is None else x for _, x in own or base.UNKNOWN))


@dataclass(frozen=True)
class Evaluation:
    """One policy on a twin, and what the records alone say of it.

    Attributes:
        risk: Of the event, by the study's end.
        risk_difference: Less the risk if no one is treated.
        risk_ratio: Over that risk.
        outcomes: Each of the study's outcomes per person, by its name.
        doses: Per person.
        cost: As in a run's table of policies.
        independent_risk: The doubly robust estimate, which does not use the twin. It is NaN if too
            few people followed the policy.
        cautions: Why not to rely on these figures. It is empty if the two estimates agree and the
            twin passed its checks.
        synthetic: Whether the twin's people were invented.

    Examples:
        >>> found = twin.evaluate("all")
        >>> found.risk_ratio.high < 1, found.cautions
        (True, ())
    """

    risk: Estimate
    risk_difference: Estimate
    risk_ratio: Estimate
    outcomes: dict[str, Estimate]
    doses: float
    cost: Estimate
    independent_risk: Estimate
    cautions: tuple[str, ...]
    synthetic: bool


@dataclass(frozen=True)
class Validation:
    """A twin against its records, as from `raydt validate`.

    Attributes:
        passed_checks: Whether it passed them all.
        failures: What each failed check found, and what to do.
        tables: The validation report's tables, by their files' names.

    Examples:
        >>> twin.validate().failures
        ()
    """

    passed_checks: bool
    failures: tuple[str, ...]
    tables: dict[str, pd.DataFrame] = field(repr=False)


@dataclass(frozen=True)
class Result:
    """What `learn` found. In a notebook it shows the first screen of `raydt run`.

    Attributes:
        summary: The content of summary.json. The other attributes are read from it.

    Examples:
        >>> result = raydt.learn(rows, study, seeds=2, epochs=4, bootstrap=20, quiet=True)
        >>> result.verdict, result.passed_checks
        ('benefit', True)
        >>> result.risk_ratio.high < 1
        True
    """

    summary: dict[str, Any] = field(repr=False)

    @classmethod
    def load(cls, folder: Place) -> "Result":
        """Open an earlier run.

        Args:
            folder: That of `raydt run`, or the `out` of `learn`.

        Examples:
            >>> raydt.Result.load(folder).verdict
            'benefit'
        """
        read_run(expanded(folder))
        return cls(read_sealed(expanded(folder) / SUMMARY))

    @cached_property
    def _run(self) -> RunSummary:
        return run_summary(self.summary, "The summary")

    def __str__(self) -> str:
        return recorded_first_screen(self._run).export_text()

    def _repr_html_(self) -> str:
        return recorded_first_screen(self._run).export_html(inline_styles=True, code_format=HTML)

    @property
    def verdict(self) -> str:
        """Overall: "benefit", "harm" or "insufficient evidence". It counts every priced outcome."""
        return self._run.effect.verdict

    @property
    def risk_ratio(self) -> Estimate:
        """Of the event, with treatment against without. `summary["contrast"]` says of what kind."""
        return estimate(self._run.effect.risk_ratio)

    @property
    def risks(self) -> dict[str, Estimate]:
        """Of the event under each policy, by its name. The table's is called "advice"."""
        risks = {name: estimate(policy.risk) for name, policy in self._run.policies.items()}
        return {ADVICE: risks[self._run.advised]} | risks

    @property
    def passed_checks(self) -> bool:
        """False too for a run that has no checks."""
        return bool(self._run.checks) and not self._run.failed_a_check

    @property
    def policy(self) -> pd.DataFrame:
        """A row per group, as in policy.csv."""
        return self._labelled(files.policy_table(self._run))

    @property
    def checks(self) -> list[dict[str, Any]]:
        """Each check's `name`, whether it `passed`, and its `faults`. An older run has none."""
        return [check.model_dump(mode="json") for check in self._run.checks or ()]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The report's tables, by their files' names."""
        return {name: self._labelled(t) for name, t in files.detail_tables(self._run).items()}

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        """The report's figures, by their files' names."""
        from raydt.report.figures.canvas import styled
        from raydt.report.figures.run_figures import drawings

        synthetic = self._run.cohort.synthetic
        return {name: styled(draw, synthetic) for name, draw in drawings(self._run).items()}

    def recommend(self, frame: Frame) -> pd.DataFrame:
        """As `raydt apply`: a row for each of the frame's, and for pandas with the same index.

        Args:
            frame: A row for each person, with the columns of the table's groups.

        Examples:
            >>> result.recommend(pd.DataFrame({"frail": [1]}))["recommendation"].tolist()
            ['treat']
        """
        if not isinstance(frame, Frame):
            raise InputError(
                f"frame is a {type(frame).__name__}. Give a pandas or polars DataFrame or an "
                "Arrow table."
            )
        people = frame if isinstance(frame, pd.DataFrame) else pa.table(frame)
        advice = recommendations(self._run, people, Reading())
        if blank := set(range(1, len(people) + 1)) - set(advice.index):
            raise InputError(f"DataFrame, row {min(blank)}: it is blank. Fill it in, or remove it.")
        index = people.index if isinstance(people, pd.DataFrame) else pd.RangeIndex(len(people))
        return self._labelled(advice.set_axis(index))

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return labelled(table, self._run.cohort.synthetic)
