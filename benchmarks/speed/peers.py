"""raydt beside other tools, with the same file, resamples and cores. For benchmarks.speed."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks.accuracy.trials import SAMPLES
from benchmarks.speed.measure import measure
from benchmarks.speed.runs import (
    CORES,
    ROOT,
    TO_COMPILE,
    Lines,
    Row,
    from_nothing,
    raydt,
    scratch_folder,
)
from raydt.synthetic.drug_worlds import DropOut
from raydt.synthetic.truth import WorldTruth

ANALYSES = Path(__file__).with_name("peer_analyses")
PYGFORMULA_DATA = SAMPLES.parent / "pygformula" / "example_data_basicdata_nocomp.csv"
SIMULATORS = SAMPLES.parent / "simulators"


@dataclass(frozen=True)
class Peer:
    name: str
    version: str

    def install(self, folder: Path) -> Path:
        """The Python of an environment of its own."""
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        python, release = folder / "bin" / "python", f"{self.name}=={self.version}"
        subprocess.run([python, "-m", "pip", "install", "--quiet", release], check=True)
        return python

    def race(self, times_faster: dict[int, float], data: Path, *options: object) -> Lines:
        """Each is timed from its start to its intervals. The targets are by count of resamples."""
        from_nothing("--data", data, *options, *TO_COMPILE)
        with scratch_folder() as folder:
            python, out = self.install(folder / "environment"), folder / "risks.json"
            analysis = ANALYSES / f"with_{self.name.lower()}.py"
            for resamples, target in times_faster.items():
                command = [python, analysis, data, resamples, len(CORES), out]
                theirs = measure(list(map(str, command)), folder=folder).seconds
                ours = from_nothing("--data", data, *options, "--bootstrap", resamples)
                what = f"Times faster than {self.name}, with {resamples} resamples"
                detail = f"{ours.seconds:.1f} s against {theirs:.1f} s"
                yield Row(what, theirs / ours.seconds, target, detail=detail)
                for policy, risk in json.loads(out.read_text()).items():
                    own = ours.summary["policies"][policy]["risk"]
                    both = (_risk(own["value"], own["low"], own["high"]), _risk(*risk))
                    yield f"  {policy:<9} raydt {both[0]}   {self.name} {both[1]}"


def _risk(value: float, low: float, high: float) -> str:
    return f"{value:.3f} ({low:.3f} to {high:.3f})"


def pygformula() -> Lines:
    study = ROOT / "examples" / "pygformula.yaml"
    yield from Peer("pygformula", "1.1.8").race({40: 5, 200: 20}, PYGFORMULA_DATA, "--study", study)


def pyseqtarget() -> Lines:
    """On a synthetic drug that is kept once begun."""
    with scratch_folder() as folder:
        data = folder / "kept.csv"
        raydt("synth", "--world", "drop-out", "--out", data)
        options = ("--study", data.with_suffix(".yaml"), "--alpha", DropOut.alpha)
        yield from Peer("pySEQTarget", "0.14.3").race({40: 1, 200: 1}, data, *options)
    yield "  The truth: all {:.3f}, none {:.3f}".format(*WorldTruth(DropOut()).risks)


def simulated(name: str) -> tuple[object, ...]:
    return "--data", SIMULATORS / f"{name}.parquet", "--study", SIMULATORS / f"{name}.yaml"


def doubleml() -> Lines:
    """On the ACIC 2019 data, whose true risk difference is 0.1405."""
    from_nothing(*simulated("acic"), *TO_COMPILE)
    with scratch_folder() as folder:
        python = Peer("DoubleML", "0.11.4").install(folder / "environment")
        data, out = folder / "acic.csv", folder / "difference.json"
        pd.read_parquet(SIMULATORS / "acic.parquet").to_csv(data, index=False)
        command = [python, ANALYSES / "with_doubleml.py", data, len(CORES), out]
        seconds = measure(list(map(str, command)), folder=folder).seconds
        yield f"DoubleML: {seconds:.1f} s, {_risk(*json.loads(out.read_text()))}"
    ours = from_nothing(*simulated("acic"))
    own = ours.summary["policies"]["all"]["risk_difference"]
    yield f"raydt: {ours.seconds:.1f} s, {_risk(own['value'], own['low'], own['high'])}"
