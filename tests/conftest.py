import os
import shlex
from contextlib import ExitStack
from dataclasses import dataclass
from unittest import mock

import pandas as pd
import pytest
from hypothesis import settings

import raydt as package
from raydt.cli import main
from raydt.distributed.session import ray_session
from raydt.reading.source import load_records
from raydt.report.figures.canvas import to_files
from raydt.study import load_study
from raydt.synthetic.vaccination import generate
from raydt.twin.fitting import fit_twin
from tests.runs import TRIAL, trial_rows
from tests.support import write_study

os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared_ray" in item.fixturenames:
            item.add_marker(pytest.mark.system)


def unrendered(draw, synthetic):
    draw()
    return {"svg": b""}


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Starting Ray and rendering figures are most of a small run, so a test must ask for them."""
    with ExitStack() as patches:
        if not item.get_closest_marker("system"):
            unasked = AssertionError("A test that starts Ray needs the mark `system`.")
            patches.enter_context(mock.patch("raydt.pipeline.workers.Workers.warm_up"))
            session = mock.patch("raydt.pipeline.workers.ray_session", side_effect=unasked)
            patches.enter_context(session)
        if not item.get_closest_marker("figures"):
            patches.enter_context(mock.patch("raydt.report.page.to_files", unrendered))
        return (yield)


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
        from raydt.distributed.shards import ActorPool

        start = ActorPool.__init__
        with mock.patch.object(
            ActorPool, "__init__", lambda actor_pool, size=None: start(actor_pool, size or 1)
        ):
            yield


@pytest.fixture(scope="session")
def trial_run(tmp_path_factory):
    out = tmp_path_factory.mktemp("trial")
    options = {"seeds": 3, "epochs": 10, "bootstrap": 40, "quiet": True}
    with mock.patch("raydt.report.page.to_files", to_files):
        package.learn(trial_rows(), TRIAL, budget=400, out=out, **options)
    return out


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
