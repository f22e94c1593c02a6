"""Fit to 27 months, and plan the next 12 from their true incidence. All cohorts are synthetic.

python -m benchmarks.seasons [--cohorts N] [--first N]
python -m benchmarks.seasons --covasim

It carries on where it stopped, and exits 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.kept import kept_results, print_targets
from benchmarks.seasons.judging import NAMES, Judged, Seasons, judge
from raydt.common.storage import write_text
from raydt.report.text.words import interval


def judge_and_keep(name: str, number: int, path: Path) -> None:
    with threadpool_limits(1):
        if name in NAMES:
            return write_text(path, judge(name, number).model_dump_json())
        from benchmarks.seasons import epidemics

        write_text(path, epidemics.judge(name, number).model_dump_json())


def _figures(seasons: Sequence[Judged]) -> list[float]:
    """Figures are rounded to four digits, which matters where a curve fixes the cases."""

    def covers(own: Judged, name: str) -> bool:
        estimate, truth = getattr(own, name), getattr(own, f"true_{name}")
        slack = 0 if estimate.value and own.averted.value else 0.01 * own.true_cases
        return estimate.low - slack <= truth <= estimate.high + slack

    return [
        np.mean([covers(own, "cases") for own in seasons]),
        np.mean([covers(own, "averted") for own in seasons]),
        np.mean([own.regret for own in seasons]),
        np.max([own.regret for own in seasons]),
    ]


def _covasim(options: argparse.Namespace) -> int:
    from benchmarks.seasons.epidemics import EPIDEMICS

    keys = [(name,) for name in EPIDEMICS]
    kept = kept_results(judge_and_keep, [], keys, 1, options.folder, Seasons, options.first)
    print("| Epidemic | True cases | Projected | Truly averted | Projected | Regret |")
    for (name,), [seasons] in kept.items():
        [own] = seasons.judged
        print(
            f"| {name} | {own.true_cases:,.0f} | {interval(own.cases, ',.0f')} | "
            f"{own.true_averted:,.0f} | {interval(own.averted, ',.0f')} | {own.regret:.1%} |"
        )
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=4, help="of each world")
    parser.add_argument("--first", type=int, default=0, help="the first cohort's number")
    parser.add_argument("--covasim", action="store_true")
    parser.add_argument("--folder", type=Path, default=Path("runs/seasons"))
    options = parser.parse_args()
    if options.covasim:
        return _covasim(options)
    keys = [(name,) for name in NAMES]
    kept = kept_results(
        judge_and_keep, [], keys, options.cohorts, options.folder, Seasons, options.first
    )
    seasons = {
        name: [own for each in runs for own in each.judged] for (name,), runs in kept.items()
    }
    seasons["all"] = [own for each in seasons.values() for own in each]
    print("| World | Seasons | Cases cover | Cases averted cover | Mean regret | Worst |")
    for name, own in seasons.items():
        print(f"| {name} | {len(own)} | {' | '.join(f'{x:.1%}' for x in _figures(own))} |")
    cases, _, regret, _ = _figures(seasons["all"])
    return print_targets([("Cases cover", cases, 0.9, 1), ("Mean true regret", regret, 0, 0.03)])


if __name__ == "__main__":
    sys.exit(main())
