"""The paper's claims where they can fail: in a world whose best table is not the same for all.

python -m benchmarks.accuracy.claims [GRID ...] [--folder FOLDER]

Each shipped grid is run on a synthetic cohort of the mixed-timing world. What it learns is judged
on the twin, and on the world's own hazards for the same people. The grid `live` has its own study,
whose truth comes from dynamic programming. It carries on where it stopped.
"""

import argparse
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.examples import true_value
from benchmarks.local import KnownHazards, local_simulator
from benchmarks.speed.runs import raydt
from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, Covariates
from raydt.decision.rules import Rule
from raydt.evidence.support import support
from raydt.pipeline.workers import Workers
from raydt.policy.costs import COST_UNIT
from raydt.policy.search import ReferenceCosts
from raydt.policy.supported_actions import SupportedActions
from raydt.policy.table import choices
from raydt.reading.source import load_records
from raydt.simulation.interface import Dynamics
from raydt.study import Study
from raydt.study.grid import GridFile, GridTrial
from raydt.synthetic.vaccine_worlds import MixedTiming
from raydt.twin.files import load_twin

WORLD = MixedTiming()
GRIDS = ("alphas", "discounts", "states", "dyna", "dqn", "live")
SETTING = ["method", "alpha", "discount", "state"]
AVERAGED = ("cost", "regret", "worst", "others")
LOOKS_AT_A_NETWORK = 10


def true_hazards(covariates: Covariates, doses: Array) -> Array:
    """[people, steps, outcomes]. No infection changes a later hazard in this world."""
    people, rng, hazards = WORLD.with_covariates(covariates), np.random.default_rng(0), []
    for step, given in enumerate(np.diff(doses, prepend=0).T > 0):
        people.step = step
        people.treat(given)
        hazards.append(WORLD.hazards(people))
        WORLD.move_on(people, np.zeros(hazards[-1].shape, bool), rng)
    return np.stack(hazards, axis=1)


def true_yardstick(study: Study, cohort: Cohort, alphas: tuple[float, ...]) -> ReferenceCosts:
    """Its best table may hold any choice, even one that too few people made for raydt to offer."""
    simulator = local_simulator(study, KnownHazards(study, true_hazards), cohort)
    supported = support(study, cohort).supported
    return ReferenceCosts(simulator, alphas, SupportedActions(np.ones_like(supported.made)))


def trials_of(name: str, folder: Path, *options: str | Path) -> pd.DataFrame:
    """The grid is run first, unless the folder already has its results."""
    if not (folder / "trials.parquet").exists():
        raydt("tune", name, *options, "--out", folder)
    return pd.read_parquet(folder / "trials.parquet")


def tabular(name: str, data: Path, cohort: Cohort) -> pd.DataFrame:
    """A row for each trial."""
    folder, config = data.with_name(name), GridFile.read(name)
    trials, judged = trials_of(name, folder, "--data", data), []
    epochs = pd.read_parquet(folder / "epochs.parquet")
    first = epochs[epochs["epoch"] == 1].set_index("trial")["regret"]
    for state, study in config.studies(WORLD.study).items():
        truth = true_yardstick(study, cohort, config.grid.alphas)
        for trial in trials[trials["state"] == state].to_dict("records"):
            table = choices(np.reshape(trial["q"], (len(study.group_labels), -1, 2)))
            alpha = trial["alpha"]
            own = _judged(truth, alpha, truth.table_cost(table, alpha))
            own["table"] = " ".join(study.choice_labels[each].split()[-1] for each in table)
            judged.append(trial | own | {"regret after 1": first[trial["trial"]]})
    return pd.DataFrame(judged)


def _judged(truth: ReferenceCosts, alpha: float, cost: float) -> dict[str, object]:
    references = truth.references[alpha]
    others = min(references[name] for name in ("observed", "all", "none"))
    return {"true cost": cost, "true regret": cost / references["best"] - 1, "others": others}


def network_rules(world: Dynamics, reward_scale: float, steps: int, trial: GridTrial) -> list[Rule]:
    """The greedy policy at even intervals. A grid keeps only its cost on the twin."""
    from raydt.distributed.dqn import DqnTrainer

    assert trial.alpha and trial.network
    dqn = DqnTrainer(world, trial.alpha, trial.seed, trial.network, reward_scale, steps)
    rules: list[Rule] = [dqn.rule() for _ in dqn.train_in_stages(steps, LOOKS_AT_A_NETWORK)]
    dqn.close()
    return rules


def networks(data: Path, cohort: Cohort) -> pd.DataFrame:
    from benchmarks.accuracy.claims import network_rules  # Ray cannot send it from __main__.

    study, grid, saved = WORLD.study, GridFile.read("dqn").grid, data.with_name("twin.safetensors")
    assert grid.dqn and grid.dqn.steps
    if not saved.exists():
        raydt("train", "--data", data, "--out", saved)
    simulator = local_simulator(study, load_twin(saved, study), cohort)
    twin = ReferenceCosts(simulator, grid.alphas, support(study, cohort).supported)
    truth, judged = true_yardstick(study, cohort, grid.alphas), []
    trials = [trial for trial in grid.trials() if trial.kind == "dqn"]
    with Workers() as workers:
        workers.start_ray()
        shared = [simulator.world(), 1 / twin.no_treatment_risk, grid.dqn.steps]
        learned = workers.run(network_rules, shared, [(trial,) for trial in trials])
    for trial, rules in zip(trials, learned, strict=True):
        assert trial.alpha
        costs = np.array(list(map(partial(twin.rule_cost, alpha=trial.alpha), rules)))
        regrets = costs / twin.references[trial.alpha]["best"] - 1
        own = {"cost": costs[-1], "regret": regrets[-1]}
        own["worst in the second half"] = regrets[len(rules) // 2 :].max()
        own |= _judged(truth, trial.alpha, truth.rule_cost(rules[-1], trial.alpha))
        judged.append({name: getattr(trial, name) for name in SETTING} | own)
    return pd.DataFrame(judged)


def live(folder: Path) -> pd.DataFrame:
    """A row for each trial. A table is [pressure, diabetes], and there are only 64 of them."""
    every_table = np.reshape(list(product((False, True), repeat=6)), (-1, 3, 2))
    trials, judged = trials_of("live", folder), []
    best = {
        alpha: min(true_value(table, alpha) for table in every_table)
        for alpha in trials["alpha"].unique()
    }
    for trial in trials.to_dict("records"):
        treats = choices(np.reshape(trial["q"], (3, 2, -1, 2))) == 0
        alpha = trial["alpha"]
        cost = true_value(treats, alpha)
        own = {
            "true cost": cost / COST_UNIT,
            "true regret": cost / best[alpha] - 1,
            "table": " ".join(np.where(treats.ravel(), "treat", "never")),
        }
        judged.append(trial | own)
    return pd.DataFrame(judged)


def over_seeds(trials: pd.DataFrame) -> pd.DataFrame:
    by_setting = trials.groupby(SETTING, dropna=False, sort=False)
    figures = [name for name in trials if any(word in name for word in AVERAGED)]
    found = by_setting[figures].mean()
    if "table" in trials:
        found["s.d."] = by_setting["cost"].std()
        found["usual table"] = by_setting["table"].agg(lambda tables: tables.mode()[0])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", metavar="GRID", help=f"any of {', '.join(GRIDS)}")
    parser.add_argument("--folder", type=Path, default=Path("runs/claims"))
    options = parser.parse_args()
    if unknown := set(options.grids) - set(GRIDS):
        parser.error(f"no such grid: {', '.join(unknown)}")
    data = options.folder / "people.parquet"
    if not data.exists():
        options.folder.mkdir(parents=True, exist_ok=True)
        raydt("synth", "--world", "mixed-timing", "--out", data)
    cohort = load_records(WORLD.study, [data], None).cohort
    for name in options.grids or GRIDS:
        if name == "live":
            trials = live(options.folder / name)
        elif name == "dqn":
            trials = networks(data, cohort)
        else:
            trials = tabular(name, data, cohort)
        print(f"{name}, on synthetic data. others: the least true cost of the reference policies")
        print(over_seeds(trials).to_string(float_format="{:.4f}".format), flush=True)


if __name__ == "__main__":
    main()
