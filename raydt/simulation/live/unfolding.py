"""Episodes unfolded step by step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import as_action
from raydt.common.arrays import Array
from raydt.common.survival import all_cause_hazard, cap_hazards
from raydt.decision.moments import Moment, moment_of, settled_care
from raydt.decision.population import Population
from raydt.decision.reward import Utility
from raydt.simulation.draws import uniforms
from raydt.simulation.live.episodes import LiveBlock
from raydt.study import Study
from raydt.twin.course import Course, Stepper, recall_outcomes

Act = Callable[[Moment, Array], Array]
"""The action, given a moment and a uniform number in the same shape."""


@dataclass(frozen=True)
class Step:
    """Arrays are [episodes still going, copies of each]."""

    moment: Moment
    action: Array
    hazards: Array
    """[..., simulated outcomes]."""
    all_cause: Array
    """The chance that the record ends."""
    event_uniform: Array
    """A uniform number, for those who sample the episode's end."""
    following: Moment
    course: Course
    """[episodes * copies], as it will begin the next step."""

    @property
    def usual_care_is_recorded(self) -> bool:
        """If not, the twin draws it."""
        return "usual" not in self.course.carried

    def loss(self, utility: Utility) -> Array:
        time, group = self.moment.state["time"], self.moment.group
        return utility.loss(self.hazards, self.all_cause, time, group, self.action > 0)

    def keep_to_record(self, people: Population, copies: Array) -> None:
        """Give these copies (bool) the other outcomes on record.

        Recorded doses answered those outcomes, and so must be judged with them.
        """
        goes_on = self.following.state["time"] < people.cohort.length[: len(copies), None]
        rows = np.flatnonzero(copies & goes_on)
        recall_outcomes(self.course, rows, people.cohort, rows // copies.shape[1])


def unfold(
    study: Study,
    stepper: Stepper,
    block: LiveBlock,
    beginning: Course,
    seeds: Array,
    epoch: int,
    act: Act,
) -> Iterator[Step]:
    """A copy of each episode for every seed. Copies with one seed meet the same random numbers."""
    copies, follow_up = len(seeds), block.people.follow_up
    member = np.repeat(np.arange(len(follow_up)), copies)
    course = beginning.take(member)
    row_seeds, episodes = np.tile(seeds, len(follow_up)), block.episode[member]
    moment = _moment(study, block.people, course, 0, copies)
    for taken in range(int(follow_up[0])):
        going = int((follow_up > taken).sum())
        rows = slice(going * copies)
        if going < len(moment.group):
            course, moment = course.take(rows), moment[:going]
        noise = uniforms(row_seeds[rows], epoch, episodes[rows], taken, 2 + stepper.noise_count)
        uniform, event_uniform = (
            noise[:, 0].reshape(going, copies),
            noise[:, 1].reshape(going, copies),
        )
        action = act(moment, uniform)
        hazards = stepper.advance(course, course.choose(action.ravel()), noise[:, 2:])
        hazards = hazards.reshape(going, copies, -1)
        following = _moment(study, block.people, course, taken + 1, copies)
        cap_hazards(hazards, study.terminal)
        all_cause = all_cause_hazard(hazards, study.terminal)
        yield Step(moment, action, hazards, all_cause, event_uniform, following, course)
        moment = following


def _moment(study: Study, people: Population, course: Course, taken: int, copies: int) -> Moment:
    state = {name: values.reshape(-1, copies) for name, values in course.state.items()}
    # The course will move on, and change these in place.
    state |= {name: state[name].copy() for name in ("time", "doses", *study.varying)}
    arm = course.arm.reshape(-1, copies) if study.has_arms else 0
    if taken and "usual" in course.carried:
        settled, treats = settled_care(study, state["doses"], people.keeps_to_pattern)
        drawn = course.carried["usual"].reshape(-1, copies)
        usual = np.where(settled, as_action(treats, arm), drawn)
    else:
        step = np.minimum(state["time"], study.time.steps - 1)
        usual = people.recorded[np.arange(len(step))[:, None], step]
    return moment_of(study, state, taken, usual, arm)
