"""Branch tables as a stepper, so that an environment looks its hazards up."""

from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.simulation.interface import World
from raydt.simulation.population import Population
from raydt.simulation.tables.branches import Branches
from raydt.simulation.tables.tree import NO_FORK, Tree
from raydt.study import Study
from raydt.twin.course import Course


@dataclass(frozen=True)
class TableStepper:
    """A course carries its plan, and the offset from that to its branch."""

    fork: Array
    hazards: Array
    """[branches, steps, outcomes]: the event's, and last a competing one's."""
    noise_count: int = 0

    def advance(self, course: Course, given: Array, noise: Array | None) -> Array:
        plan = course.carried["plan"]
        fork = self.fork[plan, course.step]
        plan[:] = np.where((given > 0) & (fork != NO_FORK), fork, plan)
        hazards = self.hazards[course.carried["offset"] + plan, course.step]
        course.move_on(given)
        return np.asarray(hazards)


def table_world(study: Study, population: Population, tree: Tree, blocks: list[Branches]) -> World:
    """Everyone, from every block's branches. The tree must fork wherever treatment is legal."""
    members, plans, offsets, hazards, branches_before = [], [], [], [], 0
    for branches in blocks:
        block, forecast = branches.block, branches.forecast
        members.append(block.member)
        plans.append(tree.first_plan[block.opening][block.start])
        offsets.append(branches.offset[block.start] + branches_before)
        outcomes = [forecast.event, forecast.competing] if study.competing else [forecast.event]
        hazards.append(np.column_stack(outcomes)[forecast.node])
        branches_before += len(forecast.node)
    beginnings = population.beginnings().take(np.concatenate(members))
    beginnings.carried.update(plan=np.concatenate(plans), offset=np.concatenate(offsets))
    return World(study, TableStepper(tree.fork, np.concatenate(hazards)), beginnings)
