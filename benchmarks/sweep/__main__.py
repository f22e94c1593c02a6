"""Is raydt ever confidently wrong, over synthetic studies that are unlike each other?

python -m benchmarks.sweep             # carries on where it stopped
python -m benchmarks.sweep --only 17   # one draw, in this process
"""

import argparse
import sys
from pathlib import Path

from benchmarks.kept import kept_results, print_targets
from benchmarks.sweep import scores
from benchmarks.sweep.design import draw_design
from benchmarks.sweep.judging import Judgement, judge, judge_and_keep
from raydt.study.settings import RunSettings

# The learner has no part in a verdict or its interval, so it gets less than its usual time.
SETTINGS = RunSettings(alpha=0, seeds=3, epochs=8)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=740)
    parser.add_argument("--first", type=int, default=0, help="the first draw's number")
    parser.add_argument("--only", type=int)
    parser.add_argument("--out", type=Path, default=Path("runs/sweep"))
    options = parser.parse_args()
    if options.only is not None:
        print(judge(draw_design(options.only), SETTINGS).model_dump_json(indent=1))
        return 0
    kept = kept_results(
        judge_and_keep,
        [SETTINGS],
        [("draw",)],
        options.draws,
        options.out,
        Judgement,
        options.first,
    )
    [draws] = kept.values()
    print("\n".join([*scores.table(draws), *scores.counts(draws)]))
    return print_targets(scores.targets(draws))


if __name__ == "__main__":
    sys.exit(main())
