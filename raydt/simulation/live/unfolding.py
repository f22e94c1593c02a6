"""Episodes unfolded step by step, under the study's rules for when treatment may be given."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array, Covariates
from raydt.simulation.draws import uniforms
from raydt.simulation.live.episodes import LiveBlock
from raydt.study import Study
from raydt.twin.course import Course, Stepper


@dataclass(frozen=True)
class Moment:
    """A step, before its action. Arrays are [episodes still going, copies of each]."""

    taken: int
    state: Covariates
    group: Array
    legal: Array
    """Whether treatment may be started."""
    option: Array
    """The table's slot to consult, or -1 where it has no say."""
    kept: Array
    """Whether treatment, once started, must go on."""
    usual: Array
    """What observed practice does."""
    chance: Array
    """A uniform number for the policy's own use."""


@dataclass(frozen=True)
class Step:
    """Arrays are [episodes still going, copies]."""

    moment: Moment
    action: Array
    hazards: Array
    """[..., outcomes]."""
    ending: Array
    """The chance of the event or of the competing one."""
    fate: Array
    """A uniform number, for those who sample the episode's end."""


def offer(study: Study, state: Covariates) -> tuple[Array, Array]:
    """Whether treatment is legal, and the table's slot or -1, for states of any shape."""
    decision, doses, since = study.decision, state["doses"], state["since_dose"]
    limit = study.treatment.max_count if decision.pattern == "repeated" else decision.after_dose + 1
    rested = (since >= decision.min_gap) | (doses == 0)
    legal = (doses < limit) & rested & (since >= min(decision.options, default=0))
    legal &= study.meets(decision.eligible, state)
    if decision.at_entry:
        legal &= since == 0
    if not decision.options:
        return legal, np.where(legal, 0, -1)
    slots = np.full(study.time.steps + 1, -1)
    slots[list(decision.options)] = np.arange(len(decision.options))
    return legal, np.where(legal, slots[since], -1)


def unfold(
    study: Study,
    stepper: Stepper,
    block: LiveBlock,
    beginning: Course,
    seeds: Array,
    epoch: int,
    act: Callable[[Moment], Array],
) -> Iterator[Step]:
    """A copy of each episode for every seed. Copies with one seed meet the same random numbers."""
    copies, follow_up = len(seeds), block.follow_up
    member = np.repeat(np.arange(len(follow_up)), copies)
    course = beginning.take(member)
    row_seeds, episodes = np.tile(seeds, len(follow_up)), block.episode[member]
    for taken in range(int(follow_up[0])):
        rows = slice(int((follow_up > taken).sum()) * copies)
        course = course.take(rows)
        noise = uniforms(row_seeds[rows], epoch, episodes[rows], taken, 2 + stepper.noise_count)
        state = {name: values.reshape(-1, copies).copy() for name, values in course.state.items()}
        usual = course.carried.get("usual")
        if usual is None:
            usual = _recorded_action(study, block.cohort.doses[member[rows], course.step], course)
        if study.decision.at_entry and taken:
            usual = np.zeros_like(usual)
        moment = Moment(
            taken,
            state,
            study.group_of(state),
            *offer(study, state),
            (state["doses"] > study.decision.after_dose) & (study.decision.pattern == "kept"),
            usual.reshape(-1, copies).copy(),
            noise[:, 0].reshape(-1, copies),
        )
        action = act(moment)
        hazards = stepper.advance(course, action.ravel().astype(np.int64), noise[:, 2:])
        hazards = hazards.reshape(*action.shape, -1)
        ending = hazards[..., 0] + (hazards[..., -1] if study.competing else 0)
        yield Step(moment, action, hazards, np.minimum(ending, 1), noise[:, 1].reshape(-1, copies))


def _recorded_action(study: Study, recorded: Array, course: Course) -> Array:
    """With nothing that reacts to treatment, observed practice is the record itself."""
    if study.decision.pattern == "once":
        recorded = np.minimum(recorded, study.decision.after_dose + 1)
    return np.asarray(recorded > course.doses)
