"""A doubly robust score of what treatment does, for each decision on record.

For arm k against no treatment, with propensities e, expected costs Q and the residual r:

    weight = e[k] * e[0] / (e[k] + e[0])
    effect = weight * (Q[k] - Q[0] + r * (1{A = k} / e[k] - 1{A = 0} / e[0]))

Over any set of decisions, sum(effect) / sum(weight) estimates the effect among those that could
have gone either way (Li, Morgan and Zaslavsky, 2018). After the decision no further treatment is
started. Where it is repeated, usual care goes on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from threadpoolctl import threadpool_limits

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, distinct_rows
from raydt.decision.rules import Observed, treat_no_one
from raydt.independent.estimator import Estimator
from raydt.independent.features import Features
from raydt.independent.nuisances import Nuisances, by_arm
from raydt.independent.outcome_model import StepByStep
from raydt.independent.policy_weights import PolicyWeights
from raydt.independent.quantities import counted
from raydt.independent.recursion import backwards
from raydt.independent.rows import FOLDS, EpisodeRows
from raydt.independent.values import last_first
from raydt.study import Study

MOST_SCORES = 4_000_000
TRACE = 0.5
"""Where treatment switches, each later step's residual counts so much of the one before it.

The outcome model stands in for the rest. With all of them, one step's effect is lost in the noise.
"""
BY_WAY = ("effect", "doses", "weight", "untreated", "treated_noise", "control_noise")


@dataclass(frozen=True)
class Scores:
    """Unless a covariate changes, a row sums one person's decisions in one group."""

    person: Array
    """[rows]: the position in the whole cohort."""
    step: Array
    group: Array
    people: Array
    """[rows]: how many each stands for. A person's rows share one between them."""
    effect: Array
    """This and the rest are [ways, rows]. It is on the total of the outcomes, at their costs."""
    doses: Array
    """The same score for the doses that are charged."""
    weight: Array
    untreated: Array
    """weight * the expected cost without treatment; or the weight, if not all of it is of cases."""
    treated_noise: Array
    control_noise: Array
    """Together, the variance that `effect` would have if the treatment were dealt anew."""

    @classmethod
    def of(cls, estimator: Estimator, part: Cohort) -> "Scores":
        rows, study = estimator.rows, estimator.rows.study
        decisions, kept_share = _decisions(rows, MOST_SCORES * part.people / part.everyone)
        person, group = rows.person[decisions], rows.moment.group[decisions]
        first = row = np.arange(len(person))
        if len(person) and not study.varying:
            first, row = distinct_rows([person, group])
        options, since = study.decision.options or [0], rows.moment.state["since_dose"][decisions]
        slot = np.searchsorted(options, since, side="right") - 1

        def by_way(of_arms: Array) -> Array:
            shape = (study.decision.slots, len(first))
            cell = slot * len(first) + row
            sums = [np.bincount(cell, own, np.prod(shape)).reshape(shape) for own in of_arms]
            return np.concatenate(sums).astype(np.float32)

        in_part = rows.people.person[person[first]]
        return cls(
            person=part.position[in_part],
            step=rows.step[decisions][first],
            group=group[first],
            people=1 / (kept_share * np.bincount(in_part)[in_part]),
            **{name: by_way(own) for name, own in _by_arm(estimator, decisions).items()},
        )

    @classmethod
    def joined(cls, parts: Sequence["Scores"]) -> "Scores":
        by_field = ([getattr(part, each.name) for part in parts] for each in fields(cls))
        return cls(*(np.concatenate(own, axis=-1) for own in by_field))

    def __len__(self) -> int:
        return len(self.person)

    @property
    def noise(self) -> Array:
        return np.asarray(self.treated_noise + self.control_noise)

    def take(self, rows: Array) -> "Scores":
        return Scores(*(own[..., rows] for own in vars(self).values()))

    def of_ways(self, ways: Array | list[int]) -> "Scores":
        return replace(self, **{name: getattr(self, name)[ways] for name in BY_WAY})

    def by_arm(self, study: Study) -> "Scores":
        """Whenever it was given."""
        shape = (study.arms, study.decision.slots, len(self))
        return replace(self, **{n: getattr(self, n).reshape(shape).sum(axis=1) for n in BY_WAY})

    def beyond_a_common_ratio(self) -> Array:
        """What is left of `effect`, if each way multiplies everyone's cost alike."""
        effect, untreated = (x.sum(axis=1, dtype=float) for x in (self.effect, self.untreated))
        return np.asarray(
            self.effect - self.untreated * (effect / np.maximum(untreated, 1e-300))[:, None]
        )

    def priced(self, alpha: float) -> "Scores":
        """With the doses in the effect."""
        return replace(self, effect=self.effect + np.float32(alpha) * self.doses)


def _decisions(rows: EpisodeRows, most_scores: float) -> tuple[Array, float]:
    """The rows with a choice, of a random share of the people if they are many; and that share."""
    study, legal = rows.study, rows.moment.legal
    count = legal.sum() if study.varying else len(rows.people)
    share = min(most_scores / max(count * study.ways, 1), 1)
    is_kept = np.random.default_rng(0).random(len(rows.people)) < share
    return np.flatnonzero(legal & rows.at(is_kept)), share


def _by_arm(estimator: Estimator, decisions: Array) -> dict[str, Array]:
    """Each of BY_WAY, as [arms, decisions]."""
    rows, study, nuisances = estimator.rows, estimator.rows.study, estimator.nuisances
    shared = [rows, estimator.features, nuisances, _afterwards(estimator), decisions]
    found = np.empty((len(decisions), study.actions + 1, 2), np.float32)
    for fold, own in enumerate(estimator.run(_for_fold, shared, [(n,) for n in range(FOLDS)])):
        found[rows.fold[decisions] == fold] = own
    costs, doses = found.transpose(2, 1, 0)

    treated = by_arm(nuisances, "propensity", study.arms)[:, decisions]
    control, action = 1 - nuisances["propensity"][decisions], rows.action[decisions]
    either = np.maximum(treated + control, 1e-30)
    of_treated, of_control = (rows.weight[decisions] * each / either for each in (control, treated))
    weight = treated * of_treated
    took_it = action == 1 + np.arange(study.arms)[:, None]
    of_residual = (took_it * of_treated - (action == 0) * of_control) * (weight > 0)

    def score(figures: Array) -> Array:
        return np.asarray(weight * (figures[1:-1] - figures[0]) + of_residual * figures[-1])

    is_of_cases = all(study.scales[n] in ("risk", "count") for n in counted(study))
    return {
        "effect": score(costs),
        "doses": score(doses),
        "weight": weight,
        "untreated": weight * abs(costs[0]) if is_of_cases else weight,
        "treated_noise": treated * (of_treated * costs[-1]) ** 2,
        "control_noise": control * (of_control * costs[-1]) ** 2,
    }


def _afterwards(estimator: Estimator) -> PolicyWeights:
    decision = estimator.rows.study.decision
    if decision.pattern != "repeated":
        return estimator.policy_weights(treat_no_one(estimator.rows.study))
    usual = estimator.policy_weights(Observed())
    return replace(usual, ratio=usual.ratio * TRACE) if decision.switches else usual


def _for_fold(
    rows: EpisodeRows,
    features: Features,
    nuisances: Nuisances,
    afterwards: PolicyWeights,
    decisions: Array,
    fold: int,
) -> Array:
    """[the fold's decisions, each action's Q and then the residual, outcomes and doses]."""
    study, positions = rows.study, counted(rows.study)
    prices = np.transpose([[*np.take(study.costs, positions), 0], [*np.zeros(len(positions)), 1]])
    model = StepByStep(rows, features, nuisances, rows.fold_of_person != fold)
    steps = last_first(rows, [afterwards], model.recorded)
    pseudo = np.zeros((len(rows.people), 1, len(prices)))
    found = np.zeros((len(rows), study.actions + 1, 2), np.float32)
    with threadpool_limits(1):
        for step, expected, residual in backwards(steps, model, pseudo):
            found[rows.by_step[step.number]] = np.hstack([*expected.by_action, residual]) @ prices
    return np.asarray(found[decisions[rows.fold[decisions] == fold]])
