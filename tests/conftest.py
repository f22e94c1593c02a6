import os
import shlex
from dataclasses import dataclass
from unittest import mock

import pandas as pd
import pytest
from hypothesis import settings

import raydt as package
from raydt.cli import main
from raydt.distributed.session import ray_session
from raydt.reading.source import load_records
from raydt.study import load_study
from raydt.synthetic.vaccination import generate
from raydt.twin.fitting import fit_twin
from tests.runs import TRIAL, trial_rows
from tests.support import write_study

os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["RAYDT_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["COLUMNS"] = "160"


@pytest.fixture(scope="session")
def study_file(tmp_path_factory):
    """The booster study with a small LSTM."""
    return write_study(tmp_path_factory.mktemp("study"), twin={"hidden": 8, "epochs": 2})


@pytest.fixture(scope="session")
def study(study_file):
    return load_study(study_file)


@pytest.fixture(scope="session")
def cohort():
    return generate(3000, seed=1).cohort


@pytest.fixture(scope="session")
def twin(study, cohort):
    return fit_twin(study, cohort)


@pytest.fixture(scope="session")
def shared_ray():
    """Starting actors is much of a small run, so here it has one shard unless it asks for more."""
    with ray_session():
        from raydt.distributed.shards import Crew

        start = Crew.__init__
        with mock.patch.object(Crew, "__init__", lambda crew, size=None: start(crew, size or 1)):
            yield


@pytest.fixture(scope="session")
def trial_run(tmp_path_factory, shared_ray):
    out = tmp_path_factory.mktemp("trial")
    options = {"seeds": 3, "epochs": 10, "bootstrap": 40, "quiet": True}
    package.learn(trial_rows(), TRIAL, budget=400, out=out, **options)
    return out


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing is a third of a small run, and some tests look at none of it."""
    monkeypatch.setattr("raydt.report.page.to_files", lambda draw, synthetic: {"svg": b""})


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def raydt(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code, *capsys.readouterr())

    return command


@pytest.fixture
def init(raydt, tmp_path):
    """Draft from a frame or a file. Gives the outcome, with the study and what it reads."""

    def draft(data, options=""):
        if isinstance(data, pd.DataFrame):
            data.to_csv(tmp_path / "data.csv", index=False)
            data = tmp_path / "data.csv"
        (tmp_path / "study.yaml").unlink(missing_ok=True)
        done = raydt("init", "--data", data, *shlex.split(options))
        assert (tmp_path / "study.yaml").exists() == (done.code == 0), done.err
        if done.code == 0:
            done.study = load_study(tmp_path / "study.yaml")
            done.records = load_records(done.study, [data])
            done.cohort = done.records.cohort
        return done

    return draft
