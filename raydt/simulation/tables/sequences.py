"""Every sequence of doses that a rule can lead to, with its chance. No twin is needed for that."""

from dataclasses import dataclass, replace

import numpy as np

from raydt.common.arrays import Array, combined, distinct_rows
from raydt.decision.moments import Moment, moment_of, settled_care
from raydt.decision.population import Population
from raydt.decision.rules import Rule
from raydt.simulation.trial import NOT_JOINED, Trial
from raydt.study import Study
from raydt.twin.course import Course


class TooManySequences(Exception):
    pass


@dataclass(frozen=True)
class Sequences:
    """A row for each way that someone can go."""

    person: Array
    """Who it is."""
    chance: Array
    """That of going this way, leaving aside the steps that are guessed."""
    dosed: Array
    """[rows, steps]: the actions."""
    guessed: Array
    """bool [rows, steps]: where usual care went this way with a chance that the twin must give."""
    counted_from: Array
    """The first step that counts."""
    recorded_until: Array
    """The step up to which usual care was followed, and so the record's other outcomes too."""
    trial_group: Array

    def take(self, rows: Array) -> "Sequences":
        return combined([self], lambda values: values[0][rows])


def sequence_columns(sequences: Array) -> list[Array]:
    """Sequences of actions [rows, steps], as a few columns that tell them apart."""
    if sequences.dtype != bool:
        return [sequences[:, 0], *sequences.T[sequences.any(axis=0)]]
    return list(np.packbits(sequences, axis=1).T)


def distinct_sequences(sequences: Array) -> tuple[Array, Array]:
    """The distinct rows of `sequences`, and each row's number among them."""
    example, number = distinct_rows(sequence_columns(sequences))
    return sequences[example], number.astype(np.int64)


class SequenceLister:
    """People who are copied wherever they could go two ways, until each copy reaches the end."""

    # Each has a row for every copy that is still on its way.
    course: Course
    listed: Sequences
    usual: Array
    deciding: Array
    overdue: Array

    def __init__(
        self, study: Study, people: Population, guesses: bool, most_sequences: int | None = None
    ) -> None:
        """With `guesses`, usual care after the first step is the twin's and not the record's."""
        self.study, self.people, self.guesses, self.most_sequences = (
            study,
            people,
            guesses,
            most_sequences,
        )
        self._beginnings = people.beginnings()

    def follow_rule(self, rule: Rule) -> Sequences:
        self._begin()
        while len(self.listed.person):
            if rule.follows_usual_care:
                self._find_usual_care(np.ones(len(self.usual), bool))
            moment, copies = self._moment(), len(self.usual)
            treats = self._branch(rule.chance(self.study, moment))
            moment = moment if len(treats) == copies else self._moment()
            self.overdue[:] = rule.overdue_next(self.study, moment, treats)
            self._move_on(rule.action(self.study, moment, treats))
        return combined(self.finished, np.concatenate)

    def follow_arm(self, trial: Trial, arm: int) -> Sequences:
        """The sequences of those who join the trial."""
        self._begin()
        while len(self.listed.person):
            waiting = self.listed.trial_group == NOT_JOINED
            joins = self._branch(waiting * trial.join_chance(self.study, self._moment()))
            self.listed.trial_group[joins] = self._moment().group[joins]
            self.listed.counted_from[joins] = self.course.step[joins]
            self.deciding[joins] = True
            self._find_usual_care(self.listed.trial_group == NOT_JOINED)
            joined = self.listed.trial_group != NOT_JOINED
            action, self.deciding = trial.act(
                self.study, self._moment(), arm, joined, self.deciding
            )
            self._move_on(action)
        listed = combined(self.finished, np.concatenate)
        return listed.take(listed.trial_group != NOT_JOINED)

    def _begin(self) -> None:
        everyone, shape = np.arange(len(self.people)), self.people.recorded.shape
        self.course = self._beginnings.take(everyone)
        self.listed = Sequences(
            person=everyone,
            chance=np.ones(len(everyone)),
            dosed=np.zeros_like(self.people.recorded),
            guessed=np.zeros(shape, bool),
            counted_from=self.people.first.copy(),
            recorded_until=self.people.first.copy(),
            trial_group=np.full(len(everyone), NOT_JOINED),
        )
        self.usual = np.zeros(len(everyone), self.people.recorded.dtype)
        self.deciding = np.zeros(len(everyone), bool)
        self.overdue = np.zeros(len(everyone), np.int64)
        self.taken = 0
        self.finished: list[Sequences] = []

    def _moment(self) -> Moment:
        moment = moment_of(self.study, self.course.state, self.taken, self.usual, self.course.arm)
        return replace(moment, overdue=self.overdue)

    def _keep(self, rows: Array) -> None:
        self.course, self.listed = self.course.take(rows), self.listed.take(rows)
        self.usual, self.deciding = self.usual[rows], self.deciding[rows]
        self.overdue = self.overdue[rows]

    def _copy(self, where: Array) -> tuple[Array, Array]:
        """Add a copy of these rows. Return each row's source, and whether it is a copy."""
        source = np.concatenate([np.arange(len(where)), np.flatnonzero(where)])
        if where.any():
            self._keep(source)
            if self.most_sequences and np.bincount(self.listed.person).max() > self.most_sequences:
                raise TooManySequences
        return source, np.arange(len(source)) >= len(where)

    def _branch(self, chance: Array) -> Array:
        """Go both ways wherever the chance is neither 0 nor 1. Return who goes the way it is of."""
        source, is_copy = self._copy((chance > 0) & (chance < 1))
        chance = chance[source].astype(float)
        happens = is_copy | (chance == 1)
        self.listed = replace(
            self.listed, chance=self.listed.chance * np.where(happens, chance, 1 - chance)
        )
        return np.asarray(happens)

    def _find_usual_care(self, following: Array) -> None:
        self.listed.recorded_until[following] = self.course.step[following] + 1
        if not (self.guesses and self.taken):
            self.usual = self.people.recorded[self.listed.person, self.course.step]
            return
        settled, treats = settled_care(self.study, self.course.doses, self.people.keeps_to_pattern)
        in_doubt = following & ~settled
        source, is_copy = self._copy(in_doubt)
        self.usual = (treats[source] | is_copy).astype(self.usual.dtype)
        self.listed.guessed[np.arange(len(source)), self.course.step] = in_doubt[source]

    def _move_on(self, action: Array) -> None:
        self.listed.dosed[np.arange(len(action)), self.course.step] = action
        self.course.move_on(self.course.choose(action))
        self.taken += 1
        over = self.course.step == self.study.time.steps
        if over.any():
            self.finished.append(self.listed.take(over))
            self._keep(~over)
