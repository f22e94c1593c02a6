"""Is raydt right, or silent for a reason, on synthetic people from other people's simulators?

python -m benchmarks.outside --samples FOLDER   # carries on where it stopped

The folder has covasim, sepsis and acic, as docs/evidence.md describes. The epidemics need
`pip install covasim`.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import raydt
from raydt.common.cache import code_fingerprint
from raydt.common.storage import fingerprint
from raydt.pipeline.analysis import PACKAGES
from raydt.pipeline.stored import read_run
from raydt.report.text.words import interval
from raydt.results.advice import BENEFIT, HARM, INSUFFICIENT
from raydt.results.base import Estimate
from raydt.results.files import SUMMARY
from raydt.results.summary import RunSummary

Truth = tuple[float, float]
"""A figure and its Monte Carlo error."""
SAMPLES = Path(__file__).parents[3] / "shared" / "samples" / "simulators"
ACIC = {"untreated": (0.190, 0.0), "treated": (0.333, 0.0)}
# The risks are many, so a miss counts against a run only if it is this many standard errors.
FAR_OFF = 3.0


@dataclass(frozen=True)
class Case:
    name: str
    data: Path
    study: Path | dict[str, object]
    risks: dict[str, Truth]
    """With everyone treated as in the overall verdict, and with no one."""
    has_effect: bool = True
    risk_by_table: dict[str, float] = field(default_factory=dict)


def from_samples(folder: Path) -> Iterator[Case]:
    def case(name: str, risks: dict[str, Truth], **more: object) -> Case:
        return Case(name, folder / f"{name}.parquet", folder / f"{name}.yaml", risks, **more)

    truth = json.loads((folder / "covasim.json").read_text())["all"]
    yield case("covasim", {"untreated": truth["risk_never"], "treated": truth["risk_month5"]})
    truth = json.loads((folder / "sepsis.json").read_text())
    risks = {"untreated": (truth["none"], 0), "treated": (truth["all"], 0)}
    yield case("sepsis", risks, risk_by_table=truth["tables"])
    yield case("acic", ACIC)


def from_epidemics(folder: Path) -> Iterator[Case]:
    from benchmarks.outside import epidemics

    folder /= f"epidemics-{fingerprint(Path(epidemics.__file__).read_text())[:12]}"
    folder.mkdir(parents=True, exist_ok=True)
    for seed, (name, epidemic) in enumerate(epidemics.EPIDEMICS.items()):
        data, truth = folder / f"{name}.parquet", folder / f"{name}.json"
        if not truth.exists():
            registry = epidemics.simulate(epidemic, seed)
            registry.records().to_parquet(data)
            truth.write_text(json.dumps(registry.true_risks()))
        risks = json.loads(truth.read_text())
        yield Case(name, data, epidemics.study_of(epidemic), risks, bool(epidemic.boost))


def errors_apart(estimate: Estimate, truth: Truth) -> float:
    value, error = truth
    limit = estimate.high if value > estimate.value else estimate.low
    return abs(value - estimate.value) / np.hypot((limit - estimate.value) / 1.96, error)


def is_confidently_wrong(case: Case, run: RunSummary) -> bool:
    lowers = case.risks["treated"][0] < case.risks["untreated"][0]
    right = (BENEFIT if lowers else HARM) if case.has_effect else INSUFFICIENT
    is_off = any(errors_apart(getattr(run.overall, k), v) > FAR_OFF for k, v in case.risks.items())
    return run.effect.evidence not in (right, INSUFFICIENT) or (is_off and not run.effect.caution)


def row(case: Case, run: RunSummary) -> str:
    cells = [case.name, f"{run.cohort.people:,}"]
    for arm in ("untreated", "treated"):
        found = Estimate(**{k: 100 * v for k, v in getattr(run.overall, arm)})
        cells += [f"{100 * case.risks[arm][0]:.2f}", interval(found)]
    failed = [check.name for check in run.checks if not check.passed]
    cells.append(f"withheld: {', '.join(failed)}" if run.effect.caution else run.effect.evidence)
    if risks := case.risk_by_table:
        advice = "".join(str(int(group.recommendation == "treat")) for group in run.groups)
        cells[-1] += f"; the table's true regret is {risks[advice] / min(risks.values()) - 1:.1%}"
    return f"| {' | '.join(cells)} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=Path, default=SAMPLES)
    parser.add_argument("--out", type=Path, default=Path("runs/outside"))
    options, wrong = parser.parse_args(), []
    cases = list(from_epidemics(options.out))
    if options.samples.exists():
        cases += from_samples(options.samples)
    else:
        print(f"{options.samples} is not there, so only the epidemics are run.")
    print("| Synthetic data | People | True risk, untreated | raydt | Treated | raydt | Verdict |")
    for case in cases:
        key = fingerprint(code_fingerprint(*PACKAGES), case.risks)[:12]
        folder = options.out / f"{case.name}-{key}"
        if not (folder / SUMMARY).exists():
            raydt.learn(case.data, case.study, out=folder, quiet=True)
        run = read_run(folder)
        print(row(case, run), flush=True)
        wrong += [case.name] * is_confidently_wrong(case, run)
    print(f"Confidently wrong: {', '.join(wrong) or 'none'}.")
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main())
