"""Whether the changing covariates come out right together: a classifier's two-sample test.

As in Lopez-Paz and Oquab (2017), boosted trees learn to tell simulated steps from recorded ones,
and are scored on other people. With F the weighted distribution of the recorded steps' scores,

    auc = the weighted mean of F(score) over the simulated steps

Its standard error is DeLong's (1988), with each person's steps summed.
"""

import numpy as np

from raydt.cohort.person_time import PersonTime
from raydt.common.arrays import Array
from raydt.common.trees import fit_trees, sum_of_trees
from raydt.results.validation import JointCourse
from raydt.study import Study

MOST_STEPS_COMPARED = 30_000
FEWEST_PEOPLE_COMPARED = 100
# Finer values would let the trees tell a rounded record from a simulation that is not rounded.
VALUE_BANDS = 8
PARTS = 5
STOPPING, SCORING = 0, (1, 2)
"""People are dealt into parts. The trees are grown on the rest."""
CLASSIFIER = {
    "objective": "binary",
    "learning_rate": 0.3,
    "num_iterations": 60,
    "early_stopping_round": 5,
}


def joint_course(
    study: Study, recorded: PersonTime, weights: Array, simulated: PersonTime
) -> JointCourse | None:
    """`weights` undo drop-out in the recorded rows."""
    if not study.varying:
        return None
    edges = {n: _edges(recorded.values[n]) for n in study.varying if n in study.measurements}
    sides = [
        _steps(study, recorded, weights, edges),
        _steps(study, simulated, simulated.exposure, edges),
    ]
    features, person, step, weight = map(np.concatenate, zip(*sides, strict=True))
    is_simulated = np.arange(len(person)) >= len(sides[0][0])
    weight = _balanced(weight, step, is_simulated)
    people = [len(np.unique(person[(weight > 0) & own])) for own in (is_simulated, ~is_simulated)]
    if min(people) < FEWEST_PEOPLE_COMPARED:
        return None
    part = np.random.default_rng(0).permutation(person.max() + 1)[person] % PARTS
    scored = np.isin(part, SCORING)
    rest, stops = ~scored, part == STOPPING
    trees = fit_trees(features[rest], is_simulated[rest], weight[rest], stops[rest], **CLASSIFIER)
    score = sum_of_trees(features[scored], *trees)
    return area_under_the_curve(score, is_simulated[scored], weight[scored], person[scored])


def _edges(values: Array) -> Array:
    """Midway between two recorded values, so that rounding moves nothing across."""
    distinct = np.unique(values)
    quantiles = np.quantile(values, np.arange(1, VALUE_BANDS) / VALUE_BANDS)
    above = np.unique(np.searchsorted(distinct, quantiles).clip(1, max(len(distinct) - 1, 1)))
    return np.asarray((distinct[above - 1] + distinct.take(above, mode="clip")) / 2)


def _steps(
    study: Study, time: PersonTime, weights: Array, edges: dict[str, Array]
) -> tuple[Array, Array, Array, Array]:
    """The features, person, step and weight of some people's steps after their first.

    The features are the covariates and the treatment, in that step and in the one before.
    """
    assert time.person is not None
    share = MOST_STEPS_COMPARED / len(time.person)
    is_chosen = np.random.default_rng(1).random(time.person.max() + 1) < share
    rows = np.flatnonzero(is_chosen[time.person])
    rows = rows[np.lexsort([time.step[rows], time.person[rows]])]
    follows = np.flatnonzero(np.diff(time.person[rows]) == 0) + 1
    dosed = np.diff(time.doses[rows], prepend=0) > 0
    dosed &= np.isin(np.arange(len(rows)), follows)
    changing = [
        np.searchsorted(edges[name], time.values[name][rows])
        if name in edges
        else time.levels[name][rows]
        for name in study.varying
    ]
    state = np.column_stack([*changing, dosed]).astype(np.float32)
    fixed = [time.levels[name][rows] for name in study.fixed_groups if not study.is_found(name)]
    context = np.column_stack([time.step[rows], *fixed])[follows]
    features = np.hstack([state[follows], state[follows - 1], context], dtype=np.float32)
    return features, time.person[rows[follows]], time.step[rows[follows]], weights[rows[follows]]


def _balanced(weight: Array, step: Array, is_simulated: Array) -> Array:
    """In each step both sides weigh the same: how many are left is for other checks to judge."""
    cell, cells = 2 * step.astype(int) + is_simulated, 2 * (step.max(initial=0) + 1)
    totals, rows = np.bincount(cell, weight, cells), np.bincount(cell, None, cells)
    wanted = rows.reshape(-1, 2).min(axis=1).repeat(2)
    return np.asarray(weight * (wanted / totals.clip(min=1e-12))[cell])


def area_under_the_curve(
    score: Array, is_simulated: Array, weight: Array, person: Array
) -> JointCourse:
    _, rank = np.unique(score, return_inverse=True)
    placements, shares = [], []
    for own in (is_simulated, ~is_simulated):
        others = np.bincount(rank, weight * ~own) / max(float(weight @ ~own), 1e-12)
        placements.append((np.cumsum(others) - others / 2)[rank[own]])
        shares.append(weight[own] / max(float(weight @ own), 1e-12))
    variance = 0.0
    for own, placed, share in zip((is_simulated, ~is_simulated), placements, shares, strict=True):
        by_person = np.bincount(person[own], share * (placed - share @ placed))
        variance += float(by_person @ by_person)
    return JointCourse(
        auc=float(shares[0] @ placements[0]), standard_error=float(np.sqrt(variance))
    )
