"""The dynamic twin's terms and outputs. Saved twins depend on the order of both."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raydt.common.arrays import Array, Covariates
from raydt.study import Study
from raydt.study.covariates import Continuous
from raydt.twin.course import Course
from raydt.twin.features import Scaling, contrasts_of, indicators, standardised, steps_up
from raydt.twin.priors import (
    INTERCEPT_SD,
    MAIN_EFFECT_SD,
    MINOR_EFFECT_SD,
    SERIES_WANING_SD,
    TREATED_BY_COVARIATE_SD,
)

STEP_SD = 0.2
# A treatment that is kept, or given once, makes the next action all but certain.
TREATMENT_SD = 3.0
MOST_DOSES_APART = 5
LONGEST_WANING = 12


@dataclass(frozen=True)
class Term:
    columns: Array
    prior_sd: float
    touched: bool = False
    """Whether treatment can change it."""
    plain: bool = False
    """Whether the plain model has it too. The spread of the others is fitted to the data."""
    distant: bool = False
    """Whether it looks further back than the last step."""


@dataclass(frozen=True)
class Layout:
    """Outputs are the outcomes, then the next step's covariates in turn, then its treatment.

    A covariate with k levels takes k - 1 outputs: is it this level, if it is no earlier one?
    """

    study: Study
    scaling: Scaling

    @cached_property
    def varying(self) -> list[str]:
        """Those that treatment cannot change come first, so that they depend on none it can."""
        return sorted(self.study.varying, key=self.reacts)

    def reacts(self, name: str) -> bool:
        return self.study.covariates[name].changes == "with treatment"

    @cached_property
    def outputs(self) -> dict[str, range]:
        spans, first = {}, len(self.study.outcomes)
        for name in self.varying:
            width = 1 if name in self.scaling else len(self.study.covariates[name].labels) - 1
            spans[name], first = range(first, first + width), first + width
        return spans

    @cached_property
    def output_count(self) -> int:
        return len(self.study.outcomes) + sum(map(len, self.outputs.values())) + 1

    @cached_property
    def continuous(self) -> Array:
        """Which outputs have normal errors: bool [outputs]. The rest are logits."""
        chosen = [self.outputs[name][0] for name in self.varying if name in self.scaling]
        return np.isin(np.arange(self.output_count), chosen)

    @cached_property
    def corrected(self) -> Array:
        """Which outputs the LSTM, which sees treatment, may correct: bool [outputs]."""
        fixed = [n for name, span in self.outputs.items() if not self.reacts(name) for n in span]
        return ~np.isin(np.arange(self.output_count), fixed)

    def encoded(self, name: str, values: Covariates) -> Array:
        """A covariate's columns, centred on 0. A measurement is a line that bends at its edges."""
        spec = self.study.covariates[name]
        if isinstance(spec, Continuous) and name in self.scaling:
            value = standardised(self.study, self.scaling, values, name)
            knots = standardised(self.study, self.scaling, {name: np.array(spec.edges[1:])}, name)
            bends = np.maximum(value[:, None] - knots, 0) - np.maximum(-knots, 0)
            return np.column_stack([value, bends]).astype(np.float32)
        return np.asarray(contrasts_of(spec, spec.level(values[name])) - np.float32(0.5))

    def memory(self, course: Course) -> dict[str, Array]:
        people = len(course.step)
        carried = {"taken": np.zeros((people, 1), "f4"), "treated": np.zeros((people, 1), "f4")}
        for name in self.study.covariates:
            carried[f"last {name}"] = self.encoded(name, course.values)
            if name in self.varying:
                carried[f"mean {name}"] = carried[f"last {name}"].copy()
        return carried

    def take_step(self, course: Course, given: Array) -> tuple[list[Term], Array]:
        """This step's terms and the LSTM's inputs. The course's memory takes the step in."""
        study, carried, steps = self.study, course.carried, self.study.time.steps
        doses, treated = course.doses + given, (given > 0)[:, None].astype(np.float32)
        ever, share = (doses > 0)[:, None], doses[:, None] / np.float32(steps)
        if study.decision.at_entry:
            # People stay in the arm that they entered, so it stands for treatment in every step.
            treated = ever.astype(np.float32)
        first = carried["taken"] == 0
        periods = indicators(study.period_of_step, len(study.period_labels))[course.step]
        terms = [
            Term(np.ones_like(treated), INTERCEPT_SD, plain=True),
            Term(steps_up(course.step, steps), STEP_SD),
            Term(course.step[:, None] / np.float32(steps), MAIN_EFFECT_SD, plain=True),
            Term(np.hstack([first, periods]), MAIN_EFFECT_SD),
            Term(treated, TREATMENT_SD, touched=True, plain=True),
            *self._past_treatment(course, given),
        ]
        inputs = [treated, share, first, course.step[:, None] / steps]
        for name in study.covariates:
            now = last = carried[f"last {name}"]
            straight = 1 if name in self.scaling else now.shape[1]
            if name in self.varying:
                now, mean = self.encoded(name, course.values), carried[f"mean {name}"]
                mean += (now - mean) / (carried["taken"] + 1)
                terms += [
                    Term(past[:, :straight].copy(), MINOR_EFFECT_SD, self.reacts(name), distant=far)
                    for past, far in ((last, False), (mean, True))
                ]
                last[:] = now
            terms += [
                Term(now[:, :straight], MAIN_EFFECT_SD, self.reacts(name), plain=True),
                Term(now[:, straight:], MINOR_EFFECT_SD, self.reacts(name)),
                Term(now * treated, TREATED_BY_COVARIATE_SD, touched=True),
            ]
            if not study.decision.at_entry:
                terms.append(Term(now * ever, TREATED_BY_COVARIATE_SD, touched=True, distant=True))
            inputs.append(now)
        carried["taken"] += 1
        carried["treated"][:] = treated
        return terms, np.concatenate(inputs, axis=1, dtype=np.float32)

    def _past_treatment(self, course: Course, given: Array) -> list[Term]:
        study, steps = self.study, self.study.time.steps
        doses = course.doses + given
        since = np.where(given > 0, 0, course.step - course.last_dose) * (doses > 0)
        waning = steps_up(since, min(steps, LONGEST_WANING))
        if study.decision.at_entry:
            return [Term(waning, SERIES_WANING_SD, touched=True, distant=True)]
        ever, share = (doses > 0)[:, None], doses[:, None] / np.float32(steps)
        counts = steps_up(doses, min(study.treatment.max_count, steps, MOST_DOSES_APART) + 1)
        return [
            Term(course.carried["treated"].copy(), MAIN_EFFECT_SD, touched=True, plain=True),
            Term(np.hstack([ever, share]), MAIN_EFFECT_SD, touched=True, distant=True),
            Term(counts[:, 1:], TREATED_BY_COVARIATE_SD, touched=True, distant=True),
            Term(waning[:, 1:], SERIES_WANING_SD, touched=True, distant=True),
        ]


def matrix_of(terms: list[Term]) -> Array:
    return np.concatenate([term.columns for term in terms], axis=1, dtype=np.float32)
