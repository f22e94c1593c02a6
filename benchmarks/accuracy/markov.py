"""The Markov test's size on a first-order process, and its power on a second-order one.

Run from the repository's root: python -m benchmarks.accuracy.markov
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.stats import binomtest

from raydt.evidence.validation.markov import markov_p_value
from raydt.simulation.natural_course import Trajectories

STEPS = 12
LEVEL = 0.05


def process(people: int, memory: float, rng: np.random.Generator) -> Trajectories:
    """A binary state that follows the last state and action, and by `memory` the state before."""
    states = np.zeros((people, STEPS + 1))
    actions = rng.random((people, STEPS)) < 0.5
    states[:, 1] = rng.random(people) < 0.5
    for step in range(2, STEPS + 1):
        chance = 0.3 + 0.3 * states[:, step - 1] - 0.1 * actions[:, step - 2]
        states[:, step] = rng.random(people) < chance + memory * states[:, step - 2]
    return Trajectories(states[:, 1:, None], actions, np.full(people, STEPS))


def p_value(people: int, memory: float, seed: int, **effort: int) -> float:
    rng = np.random.default_rng([people, seed])
    return markov_p_value(process(people, memory, rng), rng, **effort)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--people", type=int, default=300)
    parser.add_argument("--features", type=int, default=50)
    parser.add_argument("--trees", type=int, default=20)
    options = parser.parse_args()
    rejected, effort = [], {"features": options.features, "trees": options.trees}
    with ProcessPoolExecutor() as pool:
        for name, memory in {"first-order (size)": 0.0, "second-order (power)": 0.15}.items():
            jobs = [
                pool.submit(p_value, options.people, memory, n, **effort)
                for n in range(options.repeats)
            ]
            rejected.append(sum(job.result() <= LEVEL for job in jobs))
            print(f"{name}: rejected {rejected[-1]} of {options.repeats} at the 5% level")
    too_often = binomtest(rejected[0], options.repeats, LEVEL, "greater").pvalue < 0.025
    return int(too_often or rejected[1] < 0.8 * options.repeats)


if __name__ == "__main__":
    sys.exit(main())
