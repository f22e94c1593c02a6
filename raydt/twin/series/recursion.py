"""Hazards along fixed sequences of doses, summed over the outcomes that may have come before.

With m(s) the chance of being at risk and in the state s of past outcomes as a step begins:

    hazard = sum over s of m(s) * hazard(s) / sum over s of m(s)
    next m(s') = sum over s of m(s) * (1 - all_cause(s)) * P(s' | s, at risk)

Where the past is on record, m is 1 in its state. The innermost loops run over sets of coefficients.
"""

from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.twin.series.design import Design
from raydt.twin.series.histories import Histories
from raydt.twin.series.past_states import UNKNOWN, PastStates
from raydt.twin.terms.form import Form

# Keeps the product of a node's factors within single precision.
LARGEST_LOG_ODDS = (-25.0, 14.0)
_F = np.float32


class _Visits(NamedTuple):
    """The nodes sequence by sequence, without those that each shares with the one before."""

    step: Array
    past: Array
    levels: Array
    """[visits, blocks]."""
    network_odds: Array
    """[visits, outcomes]."""


class _Rules(NamedTuple):
    following: Array
    includes_event: Array
    """For each remembered outcome."""
    first_competing: int


class Recursion:
    def __init__(self, form: Form, histories: Histories, design: Design, offsets: Array) -> None:
        """`offsets` [nodes, outcomes] are the networks' log-odds. Every sequence must be whole."""
        is_new = np.diff(histories.node, axis=0, prepend=np.int32(-1)) != 0
        visited = histories.node[is_new]
        number = np.cumsum(is_new, dtype=np.int32).reshape(is_new.shape) - np.int32(1)
        self.node: Array = np.maximum.accumulate(number * is_new, axis=0)
        """[sequences, steps]: the position of each step's hazard."""
        self._design, self._steps = design, is_new.shape[1]
        self._visits = _Visits(
            histories.cells.step[visited],
            histories.cells.past[visited],
            np.column_stack([level[visited].astype(np.uint32) for level in design.levels]),
            np.exp(offsets.take(visited, axis=0).clip(*LARGEST_LOG_ODDS)),
        )
        self._rules = _Rules(
            PastStates(form.remembered).following,
            np.array([outcome.includes_event for outcome in form.remembered_outcomes], np.float32),
            len(form.study.own_outcomes),
        )

    def hazards(self, coefficients: Array) -> Array:
        """[outcomes, sets, positions].

        `coefficients` is [terms, outcomes, sets].
        """
        by_level = self._design.by_level(coefficients)
        odds = tuple(np.exp(values.clip(*LARGEST_LOG_ODDS)) for values in by_level)
        shape = (*coefficients.shape[1:], len(self._visits.step))
        hazards = np.empty(shape, np.float32)
        _recur(hazards, self._visits, odds, self._rules, self._steps)
        return hazards


@compiled(error_model="numpy", fastmath=True)
def _recur(
    hazards: Array, visits: _Visits, odds: tuple[Array, ...], rules: _Rules, steps: int
) -> None:
    calendar, covariates, doses, groups, past_odds = odds
    following, includes_event, first_competing = rules
    states, patterns = following.shape
    outcomes, sets = calendar.shape[1:]
    # A row for each step, so that a sequence carries on from where it leaves the one before.
    mass = np.zeros((steps + 1, states, sets), np.float32)
    possible = np.zeros((steps + 1, states), np.bool_)
    base, risk = np.empty((outcomes, sets), np.float32), np.empty((outcomes, sets), np.float32)
    parts, sums = np.empty((patterns, sets), np.float32), np.empty((outcomes, sets), np.float32)
    total = np.empty(sets, np.float32)
    survival = np.empty(sets, np.float32)

    for visit in range(len(visits.step)):
        step, known = np.uint64(visits.step[visit]), visits.past[visit]
        then = step + np.uint64(1)
        when, who = visits.levels[visit, 0], visits.levels[visit, 1]
        dosing, group = visits.levels[visit, 2], visits.levels[visit, 3]
        first_past = visits.levels[visit, 4]
        for outcome in range(outcomes):
            network = visits.network_odds[visit, outcome]
            for n in range(sets):
                own = covariates[who, outcome, n] * groups[group, outcome, n]
                timing = calendar[when, outcome, n] * doses[dosing, outcome, n]
                base[outcome, n] = network * own * timing
                sums[outcome, n] = 0
        for n in range(sets):
            total[n] = 0
        for state in range(states):
            possible[then, state] = False

        for state in range(states) if known == UNKNOWN else range(known, known + 1):
            if known != UNKNOWN:
                level = np.uint64(first_past)
                for n in range(sets):
                    parts[0, n] = 1
            elif possible[step, state]:
                level = np.uint64(first_past + state)
                for n in range(sets):
                    parts[0, n] = mass[step, state, n]
            else:
                continue
            for outcome in range(outcomes):
                for n in range(sets):
                    product = base[outcome, n] * past_odds[level, outcome, n]
                    risk[outcome, n] = product / (_F(1) + product)
                for n in range(sets):
                    sums[outcome, n] += parts[0, n] * risk[outcome, n]
            for n in range(sets):
                survival[n] = _F(1) - risk[0, n]
            for competing in range(first_competing, outcomes):
                for n in range(sets):
                    survival[n] -= risk[competing, n]
            for n in range(sets):
                total[n] += parts[0, n]
                parts[0, n] *= max(survival[n], _F(1e-6))
            for other in range(len(includes_event)):
                for pattern in range(1 << other):
                    with_it = np.uint64(pattern + (1 << other))
                    for n in range(sets):
                        shared = includes_event[other] * risk[0, n]
                        apart = max(risk[1 + other, n] - shared, _F(0))
                        moved = parts[pattern, n] * apart / max(_F(1) - shared, _F(1e-7))
                        parts[with_it, n] = moved
                        parts[pattern, n] -= moved
            for pattern in range(patterns):
                reached = np.uint64(following[state, pattern])
                kept = _F(possible[then, reached])
                possible[then, reached] = True
                for n in range(sets):
                    mass[then, reached, n] = kept * mass[then, reached, n] + parts[pattern, n]

        for outcome in range(outcomes):
            for n in range(sets):
                sums[outcome, n] /= max(total[n], _F(1e-30))
            for n in range(sets):
                hazards[outcome, n, visit] = sums[outcome, n]
