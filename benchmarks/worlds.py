"""Bias, coverage, false verdicts and true regret, in worlds that the twin was not built to fit.

python -m benchmarks.worlds [NAME...] [--cohorts N] [--people N] [--no-intervals]

Each synthetic cohort is a Ray task, and its result is kept in the folder, so the same command
carries on where it stopped. Exits 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from benchmarks.world_cohort import Budget, Judged, Ratio, judge_and_keep
from raydt.common.cache import code_fingerprint
from raydt.common.storage import fingerprint
from raydt.distributed.session import environment, ray_session
from raydt.report.terminal import TerminalProgress
from raydt.results.advice import INSUFFICIENT
from raydt.synthetic.worlds import WORLDS

LONG_MEMORY = "long-memory"
REGRET_PEOPLE = 81_000
OWN_MODULES = ("world_cohort", "plain_twin", "local")
HEADER = (
    f"{'world':18}{'method':8}{'truth':>6}{'bias':>7}{'covers':>7}{'width':>6}"
    f"{'groups':>7}{'width':>6}{'false':>6}{'regret':>7}{'risk error':>11}{'LSTM':>5}"
)

Results = dict[tuple[str, str], list[Judged]]
"""By world and method."""


def is_false(ratio: Ratio) -> bool:
    """A verdict of benefit or harm where there is no effect, or the opposite one."""
    claimed = np.sign(np.log(ratio.found.value))
    return ratio.verdict != INSUFFICIENT and claimed != np.sign(np.log(ratio.truth).round(3))


def coverage(ratios: list[Ratio]) -> float:
    return float(np.mean([ratio.covered for ratio in ratios]))


def width(ratios: list[Ratio]) -> float:
    return float(np.mean([np.log(ratio.found.high / ratio.found.low) for ratio in ratios]))


def overall(runs: list[Judged]) -> list[Ratio]:
    return [run.overall for run in runs]


def by_group(runs: list[Judged]) -> list[Ratio]:
    return [group for run in runs for group in run.groups]


def regret(runs: list[Judged]) -> float:
    return float(np.mean([run.regret for run in runs]))


def risk_error(runs: list[Judged]) -> float:
    """The root mean square, over treating all and treating none."""
    return float(np.sqrt(np.mean(np.square([run.risk_errors for run in runs]))))


def row(world: str, method: str, runs: list[Judged], with_intervals: bool) -> str:
    ratios, groups = overall(runs), by_group(runs)
    bias = np.expm1(np.mean([np.log(ratio.found.value / ratio.truth) for ratio in ratios]))
    intervals = (
        f"{coverage(ratios):7.0%}{width(ratios):6.2f}{coverage(groups):7.0%}{width(groups):6.3f}"
        f"{sum(map(is_false, ratios)):6}"
    )
    return (
        f"{world:18}{method:8}{ratios[0].truth:6.2f}{bias:+7.1%}"
        f"{intervals if with_intervals else ' ' * len(intervals)}"
        f"{regret(runs):7.2%}{risk_error(runs):11.4f}{sum(run.lstm_kept for run in runs):5}"
    )


def targets(results: Results, budget: Budget) -> Iterator[tuple[str, float, float, float]]:
    """Each one's name, its figure, and the least and most that it may be."""
    twin = {world: runs for (world, method), runs in results.items() if method == "twin"}
    every = [run for runs in twin.values() for run in runs]
    if budget.draws > 1:
        yield "Coverage over all worlds", coverage(overall(every)), 0.9, 0.99
        yield "Coverage in the worst", min(coverage(overall(r)) for r in twin.values()), 0.8, 1
        yield "Coverage by group", coverage(by_group(every)), 0.9, 1
        yield "The same in the worst", min(coverage(by_group(r)) for r in twin.values()), 0.9, 1
        null = [run for name, runs in twin.items() if not WORLDS[name].has_effect for run in runs]
        if null:
            yield "Claims of no real effect", np.mean(list(map(is_false, overall(null)))), 0, 0.1
    large = [r for w, r in twin.items() if (budget.people or WORLDS[w].people) >= REGRET_PEOPLE]
    if large:
        yield "Mean regret in the worst large world", max(map(regret, large)), 0, 0.02
    if LONG_MEMORY in twin:
        with_it, without = twin[LONG_MEMORY], results[LONG_MEMORY, "no LSTM"]
        yield (
            "Risk error with the LSTM, over without",
            risk_error(with_it) / risk_error(without),
            0,
            1,
        )


def methods_for(world: str, budget: Budget) -> list[str]:
    methods = ["twin", "plain"] if budget.draws > 1 else ["twin"]
    return [*methods, "no LSTM"] if world == LONG_MEMORY else methods


def gather(worlds: list[str], cohorts: int, budget: Budget, folder: Path) -> Results:
    """The results, of which those not yet in the folder are computed."""
    code = code_fingerprint("study", "synthetic", "twin", "simulation", "policy", "evidence")
    own_code = [Path(__file__).with_name(f"{name}.py").read_text() for name in OWN_MODULES]
    folder = folder / fingerprint(code, own_code, asdict(budget))[:12]
    paths = {
        (world, method): [folder / f"{world} {method} {number}.json" for number in range(cohorts)]
        for world in worlds
        for method in methods_for(world, budget)
    }
    jobs = [
        (*key, number, path)
        for key, own in paths.items()
        for number, path in enumerate(own)
        if not path.exists()
    ]
    if jobs:
        with environment(PYTHONPATH=str(Path(__file__).parents[1])), ray_session():
            from raydt.distributed.tasks import run_tasks

            run_tasks(judge_and_keep, [budget], jobs, "Judging cohorts", TerminalProgress())
    return {
        key: [Judged.model_validate_json(p.read_text()) for p in own] for key, own in paths.items()
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(WORLDS))
    parser.add_argument("--cohorts", type=int, default=25)
    parser.add_argument("--people", type=int, help="in place of each world's own number")
    parser.add_argument("--no-intervals", action="store_true", help="bias and regret only")
    parser.add_argument("--folder", type=Path, default=Path("runs/worlds"))
    options = parser.parse_args()
    if unknown := set(options.names) - set(WORLDS):
        parser.error(f"no such world: {', '.join(unknown)}")
    budget = Budget(options.people, draws=1 if options.no_intervals else Budget.draws)
    results = gather(
        options.names or list(WORLDS), options.cohorts, budget, options.folder.resolve()
    )

    print(f"{options.cohorts} synthetic cohorts of each world\n{HEADER}")
    for (world, method), runs in results.items():
        print(row(world, method, runs, not options.no_intervals))
    missed = False
    for name, figure, least, most in targets(results, budget):
        met = least <= figure <= most
        missed |= not met
        print(f"{name:40}{figure:7.1%}  {least:.0%} to {most:.0%}  {'met' if met else 'MISSED'}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
