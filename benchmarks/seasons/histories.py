"""Do a million simulated people have each policy's risk? All cohorts are synthetic.

python -m benchmarks.seasons.histories [--people N]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.kept import print_targets
from benchmarks.local import local_comparison, local_refits, local_simulator
from raydt.decision.rules import Observed, treat_at_once, treat_no_one
from raydt.pipeline.simulate import parts
from raydt.pipeline.workers import Workers
from raydt.reading.source import load_records
from raydt.reading.writing import write_parts
from raydt.report.progress import TerminalProgress
from raydt.report.text.words import interval
from raydt.simulation.measures import monte_carlo_error
from raydt.simulation.request import Request
from raydt.simulation.scenarios.histories import HistoryShard
from raydt.synthetic.worlds import WORLDS
from raydt.twin.fitting import fit_twin

BACK_ENDS = {"branch tables": "plain-vaccine", "live": "plain-drug"}
RESAMPLES, MOST_ERRORS = 79, 3


def examine(back_end: str, people: int, workers: Workers) -> list[bool]:
    world, progress = WORLDS[BACK_ENDS[back_end]](), TerminalProgress()
    study, cohort = world.study.with_twin(lstm="never"), world.generate().cohort
    twin = fit_twin(study, cohort)
    simulator = local_simulator(study, twin, cohort)
    assert bool(simulator.episodes) == (back_end == "live")
    rules = {
        "usual care": Observed(),
        "no one": treat_no_one(study),
        "at once": treat_at_once(study),
    }
    tally = simulator.measure(Request(tuple(rules.values()), with_sample=True))
    risks, found = tally.rules.at(0).total().per_person().events, []
    shard = HistoryShard(study, twin, None, simulator.population)
    pool = workers.shard_pool(shard.recipe(people))
    for number, (name, rule) in enumerate(rules.items()):
        drawn = (
            sum(each.cohort.events for each in parts(pool, rule, people, 0, progress, 8)) / people
        )
        own_error = monte_carlo_error(tally.sample.rules.events[:, number])
        z = (drawn - risks[number]) / np.hypot(own_error, np.sqrt(drawn * (1 - drawn) / people))
        print(f"| {back_end} | {name} | {risks[number]:.5f} | {drawn:.5f} | {z:+.1f} |")
        found.append(abs(z) < MOST_ERRORS)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "simulated.parquet")
        pool = workers.shard_pool(shard.recipe(cohort.people))
        write_parts(path, study, parts(pool, Observed(), cohort.people, 1, progress, 8))
        again = load_records(study, [path]).cohort
    second = fit_twin(study, again)
    at_once, refits = rules["at once"], local_refits(second, again, RESAMPLES)
    comparison = local_comparison(
        local_simulator(study, second, again), refits, 0, np.array(at_once.choices)
    )
    ratio, first = comparison.result(at_once, at_once, at_once).risk_ratio, risks[2] / risks[1]
    print(f"{back_end}: a risk ratio of {first:.2f}, and from simulated people {interval(ratio)}")
    return [*found, ratio.holds(first)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=1_000_000)
    people = parser.parse_args().people
    print("| Back end | Treated | The run's risk | Simulated | Standard errors apart |")
    with Workers() as workers:
        found = [each for back_end in BACK_ENDS for each in examine(back_end, people, workers)]
    return print_targets([("Figures that agree", np.mean(found), 1, 1)])


if __name__ == "__main__":
    sys.exit(main())
