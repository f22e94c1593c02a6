"""What the dynamic twin carries from step to step, besides its networks' states."""

import numpy as np

from raydt.common.arrays import Array, side_by_side
from raydt.twin.course import Course
from raydt.twin.dynamic.layout import Columns, Layout
from raydt.twin.propensity.scores import pooled
from raydt.twin.terms.past import COUNT, SINCE, blank_past

LAGS = 3
SUMMARIES = (*map(str, range(1, LAGS + 1)), "first", "mean", "least", "most")
LAST_SCORES, MEAN_SCORES = "scores' last", "scores' mean"
SINCE_SERIES = "steps since the series"
LAST_ARM, BY_ARM = "the last step's arm", "the doses by arm"


class Memory:
    """Each changing covariate's last values, first value, mean and range, and the scores."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def memory(self, course: Course) -> dict[str, Array]:
        layout, people = self.layout, len(course.step)
        carried: dict[str, Array] = {n: np.zeros((people, 1), "f4") for n in ("taken", "treated")}
        for name in layout.study.covariates:
            columns = layout.columns(name, course.values)
            if name not in layout.varying:
                carried |= {f"{part} {name}": values for part, values in vars(columns).items()}
                continue
            for summary in SUMMARIES:
                carried[f"{summary} {name}"] = columns.straight.copy()
        if layout.study.decision.after_dose:
            carried[SINCE_SERIES] = np.full(people, -1)
        if layout.study.has_arms:
            carried |= {n: np.zeros((people, layout.study.arms), "f4") for n in (LAST_ARM, BY_ARM)}
        if layout.remembered:
            carried |= blank_past(people, layout.remembered)
        if layout.propensity:
            carried["scores"] = np.full((people, len(layout.propensity)), np.nan, np.float32)
            for summary in (LAST_SCORES, MEAN_SCORES):
                carried[summary] = np.zeros_like(pooled(carried["scores"]))
        return carried

    def present(
        self, course: Course, known: dict[str, Columns] | None = None
    ) -> dict[str, Columns]:
        """Every covariate's columns at this step, of which some may be `known` already."""
        layout, found = self.layout, {}
        for name in layout.study.covariates:
            if known and name in known:
                found[name] = known[name]
            elif name in layout.varying:
                found[name] = layout.columns(name, course.values)
            else:
                parts = ("straight", "coarse", "fine")
                found[name] = Columns(*(course.carried[f"{part} {name}"] for part in parts))
        return found

    def tree_features(self, course: Course, present: dict[str, Columns]) -> Array:
        """All that is known before this step's action, except past treatment [people, features]."""
        carried, columns = course.carried, [course.step[:, None]]
        summaries = ("1",) if self.layout.study.twin.outcome_history == "last step" else SUMMARIES
        for name, own in present.items():
            columns.append(own.straight)
            if name in self.layout.varying and not self.layout.study.decision.at_entry:
                columns.append(own.straight - carried[f"1 {name}"])
                columns += [carried[f"{summary} {name}"] for summary in summaries]
        if self.layout.remembered:
            columns += [carried[SINCE], carried[COUNT]]
        return side_by_side(columns)

    def scores(self, course: Course, present: dict[str, Columns]) -> Array:
        """The propensity's [people, scores], computed once a step; for a choice at entry, once."""
        if not self.layout.propensity:
            return np.zeros((len(course.step), 0), np.float32)
        scores = course.carried["scores"]
        due = np.isnan(scores[:, :1])
        if due.any():
            features, half = self.tree_features(course, present), course.carried.get("half")
            np.copyto(scores, self.layout.propensity.scores(features, half), where=due)
        return scores.copy("K")

    def update_means(self, course: Course, present: dict[str, Columns], scores: Array) -> None:
        """The running means include the present step."""
        carried = course.carried
        newest = {f"mean {name}": present[name].straight for name in self.layout.varying}
        if self.layout.propensity:
            newest[MEAN_SCORES] = pooled(scores)
        for name, values in newest.items():
            carried[name] += (values - carried[name]) / (carried["taken"] + 1)

    def end_step(self, course: Course, present: dict[str, Columns], treated: Array) -> None:
        carried = course.carried
        for name in self.layout.varying:
            now = present[name].straight
            for lag in range(LAGS, 1, -1):
                carried[f"{lag} {name}"][:] = carried[f"{lag - 1} {name}"]
            carried[f"1 {name}"][:] = now
            np.minimum(carried[f"least {name}"], now, out=carried[f"least {name}"])
            np.maximum(carried[f"most {name}"], now, out=carried[f"most {name}"])
        if self.layout.propensity and not self.layout.study.decision.at_entry:
            carried[LAST_SCORES][:] = pooled(carried["scores"])
            carried["scores"][:] = np.nan
        carried["taken"] += 1
        carried["treated"][:] = treated
