"""Bias, coverage, false verdicts and true regret, in worlds that the twin was not built to fit.

python -m benchmarks.accuracy.worlds [NAME...] [--cohorts N] [--first N] [--no-intervals]

Each synthetic cohort is a Ray task, and its result is kept in the folder, so the same command
carries on where it stopped. Exits 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.stats import sem

from benchmarks.accuracy.world_cohort import Budget, Judged, Ratio, judge_and_keep
from benchmarks.kept import Target, kept_results, print_targets
from raydt.synthetic.worlds import WORLDS

LONG_MEMORY = "long-memory"
HIDDEN_STATE = ("unwell-now", "hidden-frailty", "escape-variant")
REGRET_PEOPLE = 81_000
HEADER = (
    f"{'world':18}{'method':8}{'truth':>6}{'bias':>7}{'its SE':>7}{'covers':>7}{'width':>6}"
    f"{'groups':>7}{'width':>6}{'false':>6}{'regret':>7}{'risk error':>11}{'LSTM':>5}"
)

Results = dict[tuple[str, str], list[Judged]]
"""By world and method."""


def is_false(ratio: Ratio) -> bool:
    return ratio.is_false and not ratio.withdrawn


def coverage(ratios: list[Ratio]) -> float:
    return float(np.mean([ratio.covered for ratio in ratios]))


def width(ratios: list[Ratio]) -> float:
    return float(np.mean([np.log(ratio.found.high / ratio.found.low) for ratio in ratios]))


def overall(runs: list[Judged]) -> list[Ratio]:
    return [run.overall for run in runs]


def by_group(runs: list[Judged]) -> list[Ratio]:
    return [group for run in runs for group in run.groups]


def log_errors(runs: list[Judged]) -> list[float]:
    return [np.log(ratio.found.value / ratio.truth) for ratio in overall(runs)]


def bias(runs: list[Judged]) -> float:
    return float(np.expm1(np.mean(log_errors(runs))))


def bias_se(runs: list[Judged]) -> float:
    """Its Monte Carlo standard error."""
    return float(sem(log_errors(runs)))


def regret(runs: list[Judged]) -> float:
    return float(np.mean([run.regret for run in runs]))


def risk_error(runs: list[Judged]) -> float:
    """The root mean square, over treating all and treating none."""
    return float(np.sqrt(np.mean(np.square([run.risk_errors for run in runs]))))


def row(world: str, method: str, runs: list[Judged], with_intervals: bool) -> str:
    ratios, groups = overall(runs), by_group(runs)
    intervals = (
        f"{coverage(ratios):7.0%}{width(ratios):6.2f}{coverage(groups):7.0%}{width(groups):6.3f}"
        f"{sum(map(is_false, ratios)):6}"
    )
    return (
        f"{world:18}{method:8}{ratios[0].truth:6.2f}{bias(runs):+7.1%}{bias_se(runs):7.1%}"
        f"{intervals if with_intervals else ' ' * len(intervals)}"
        f"{regret(runs):7.2%}{risk_error(runs):11.4f}{sum(run.lstm_kept for run in runs):5}"
    )


def unsound_row(world: str, method: str, runs: list[Judged]) -> str:
    def false_verdicts(ratios: list[Ratio]) -> str:
        before, after = sum(ratio.is_false for ratio in ratios), sum(map(is_false, ratios))
        return f"{before} before the checks, {after} after"

    return (
        f"{world:18}{method:8}false overall: {false_verdicts(overall(runs))}; "
        f"by group: {false_verdicts(by_group(runs))}; regret {regret(runs):.2%}"
    )


def targets(results: Results, budget: Budget) -> Iterator[Target]:
    twin = {world: runs for (world, method), runs in results.items() if method == "twin"}
    for world in [world for world in twin if not WORLDS[world].is_sound]:
        misled = [any(map(is_false, (run.overall, *run.groups))) for run in twin.pop(world)]
        yield f"Any false verdict in {world}", np.mean(misled), 0, 0.1
    for world in [world for world in HIDDEN_STATE if world in twin]:
        yield f"Bias in {world}", bias(twin[world]), -0.03, 0.03
    every = [run for runs in twin.values() for run in runs]
    if every and budget.draws > 1:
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
    methods = ["twin", "plain"] if budget.draws > 1 and WORLDS[world].is_sound else ["twin"]
    return [*methods, "no LSTM"] if world == LONG_MEMORY else methods


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(WORLDS))
    parser.add_argument("--cohorts", type=int, default=25)
    parser.add_argument("--first", type=int, default=0, help="the first cohort's number")
    parser.add_argument("--people", type=int, help="in place of each world's own number")
    parser.add_argument("--no-intervals", action="store_true", help="bias and regret only")
    parser.add_argument("--folder", type=Path, default=Path("runs/worlds"))
    options = parser.parse_args()
    if unknown := set(options.names) - set(WORLDS):
        parser.error(f"no such world: {', '.join(unknown)}")
    budget = Budget(options.people, draws=1 if options.no_intervals else Budget.draws)
    keys = [(w, method) for w in options.names or WORLDS for method in methods_for(w, budget)]
    results = kept_results(
        judge_and_keep, [budget], keys, options.cohorts, options.folder, Judged, options.first
    )

    print(f"{options.cohorts} synthetic cohorts of each world\n{HEADER}")
    for (world, method), runs in results.items():
        if WORLDS[world].is_sound:
            print(row(world, method, runs, not options.no_intervals))
        else:
            print(unsound_row(world, method, runs))
    return print_targets(targets(results, budget))


if __name__ == "__main__":
    sys.exit(main())
