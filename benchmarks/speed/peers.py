"""raydt beside other tools, with the same file, resamples and cores. For benchmarks.speed."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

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
# The second is raydt's default.
RESAMPLES = (40, 200)


@dataclass(frozen=True)
class Peer:
    name: str
    version: str
    times_faster: float
    """The target."""

    def install(self, folder: Path) -> Path:
        """The Python of an environment of its own."""
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        python, release = folder / "bin" / "python", f"{self.name}=={self.version}"
        subprocess.run([python, "-m", "pip", "install", "--quiet", release], check=True)
        return python

    def race(self, data: Path, *options: object) -> Lines:
        """Each is timed from its start to its intervals. The options are raydt's."""
        from_nothing("--data", data, *options, *TO_COMPILE)
        with scratch_folder() as folder:
            python, out = self.install(folder / "environment"), folder / "risks.json"
            analysis = ANALYSES / f"with_{self.name.lower()}.py"
            for resamples in RESAMPLES:
                command = [python, analysis, data, resamples, len(CORES), out]
                theirs = measure(list(map(str, command)), folder=folder).seconds
                ours = from_nothing("--data", data, *options, "--bootstrap", resamples)
                what = f"Times faster than {self.name}, with {resamples} resamples"
                detail = f"{ours.seconds:.1f} s against {theirs:.1f} s"
                yield Row(what, theirs / ours.seconds, self.times_faster, detail=detail)
                for policy, risk in json.loads(out.read_text()).items():
                    own = ours.summary["policies"][policy]["risk"]
                    both = (_risk(own["value"], own["low"], own["high"]), _risk(*risk))
                    yield f"  {policy:<9} raydt {both[0]}   {self.name} {both[1]}"


def _risk(value: float, low: float, high: float) -> str:
    return f"{value:.3f} ({low:.3f} to {high:.3f})"


def pygformula() -> Lines:
    study = ROOT / "examples" / "pygformula.yaml"
    yield from Peer("pygformula", "1.1.8", 15).race(PYGFORMULA_DATA, "--study", study)


def pyseqtarget() -> Lines:
    """On a synthetic drug that is kept once begun."""
    with scratch_folder() as folder:
        data = folder / "kept.csv"
        raydt("synth", "--world", "drop-out", "--out", data)
        options = ("--study", data.with_suffix(".yaml"), "--alpha", DropOut.alpha)
        yield from Peer("pySEQTarget", "0.14.3", 1).race(data, *options)
    yield "  The truth: all {:.3f}, none {:.3f}".format(*WorldTruth(DropOut()).risks)
