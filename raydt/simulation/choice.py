"""The one place that chooses a back end."""

from raydt.cohort.store import People
from raydt.common.cache import CacheEntry
from raydt.decision.population import Population
from raydt.decision.stand_ins import stand_ins
from raydt.simulation.interface import Simulator
from raydt.simulation.live.simulator import LiveSimulator
from raydt.simulation.tables.blocks import count_profiles
from raydt.simulation.tables.simulator import TableSimulator
from raydt.simulation.tables.tree import Tree, grow_tree
from raydt.study import Study
from raydt.twin.interface import Twin

# Profiles * sequences * steps: about where stepping a fixed sample live becomes quicker.
MOST_CELLS = 30_000_000
# For a series of doses, sequences share their beginnings and a refit leaves the LSTM alone.
MOST_CELLS_OF_A_SERIES = 300_000_000


def make_simulator(
    study: Study, twin: Twin, people: People, cache: CacheEntry | None = None
) -> Simulator:
    """Branch tables if every future is fixed by the doses and they are few enough; else live.

    `cache` may keep what does not depend on the table's groups, for the next command.
    """
    population = stand_ins(study, people)
    draws_outcomes = twin.draws_usual_care and twin.remembered
    draws_arms = study.has_arms and not study.decision.at_entry
    if study.simulation.live or study.varying or draws_outcomes or draws_arms:
        return LiveSimulator(study, twin, population)
    tree = grow_tree(study, population, twin.draws_usual_care)
    if tree is None or _is_too_large(study, population, tree):
        return LiveSimulator(study, twin, population)
    return TableSimulator(study, twin, population, tree, cache)


def _is_too_large(study: Study, population: Population, tree: Tree) -> bool:
    if study.has_one_timed_dose:
        return False
    cells = count_profiles(study, population) * tree.sequences_per_profile * study.time.steps
    return cells > (MOST_CELLS_OF_A_SERIES if study.has_fixed_histories else MOST_CELLS)
