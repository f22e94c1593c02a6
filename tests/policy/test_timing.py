"""Treatments whose worth lies in when they are given, or in keeping them up."""

from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from benchmarks.local import run_without_ray
from raydt.policy import traces
from raydt.policy.learner import LearnerConfig
from raydt.report.text import headline, sentences
from raydt.simulation.transitions import TRANSITION, cell_of, successor_of
from raydt.study import load_study
from raydt.study.settings import RunSettings
from raydt.synthetic.drug_worlds import PlainDrug, measurement
from raydt.synthetic.mechanism import People
from raydt.synthetic.truth import WorldTruth


class WhenToTreat(PlainDrug):
    """One dose protects for a few steps, against a risk that comes only late."""

    pattern, steps, alpha = "once", 12, 0.0
    measurements: ClassVar = {"marker": measurement("marker", 1, 2, changes="over time")}

    def begin(self, count, rng):
        return People.untreated({"old": rng.random(count) < 0.4, "marker": np.zeros(count)}, {})

    def usual_care(self, people):
        return 0.08 * (people.doses == 0)

    def hazards(self, people):
        protection = 3 * (people.doses > 0) * np.exp(-people.since_dose / 2)
        return expit(-7 + 1.7 * np.minimum(people.recorded["marker"], 3) - protection)[:, None]

    def move_on(self, people, outcomes, rng):
        people.recorded["marker"] = people.recorded["marker"] + rng.normal(0.25, 0.3, len(people))


@pytest.fixture(scope="module")
def run_it():
    small = {"twin": {"hidden": 4, "epochs": 1}, "simulation": {"episodes": 5000}}
    study = load_study(WhenToTreat().study_file() | small)
    return partial(run_without_ray, study, WhenToTreat().generate(4000))


def choices_in(run):
    return np.array([run.study.choice_labels.index(group.recommendation) for group in run.groups])


def test_the_learner_waits_for_the_right_time_and_the_headline_says_so(run_it, tmp_path):
    run = run_it(RunSettings(alpha=0, seeds=5, epochs=12, bootstrap=40), tmp_path)
    assert not run.by_search
    assert choices_in(run).tolist() == WorldTruth(WhenToTreat(), 20_000).best_table.tolist()
    said = headline.does_it_work(run)
    assert said.lead.startswith("Only as the table") and "But following the learned" in said.rest
    # That claim is a verdict, though no group has one, so the table must have followers.
    assert run.model_copy(update={"groups": ()}).has_a_verdict
    assert run.effect.evidence == "insufficient evidence"


def test_a_search_that_is_clearly_cheaper_gives_the_advice(run_it, tmp_path, monkeypatch):
    monkeypatch.setattr(traces.TraceLearner, "update", lambda *_: None)
    run = run_it(RunSettings(alpha=0, seeds=1, epochs=1, bootstrap=20), tmp_path)
    assert {group.learned for group in run.groups} == {"do not treat"}
    advised = pd.read_csv(tmp_path / "policy.csv")["recommendation"].tolist()
    assert advised == [group.best for group in run.groups] and "treat" in advised
    assert "best" in run.second_opinion.policies
    assert sentences.source_of_the_advice(run) in (tmp_path / "methods.txt").read_text() != ""


def test_an_episode_that_keeps_straying_in_one_cell_counts_whole():
    learner = traces.TraceLearner(LearnerConfig(PlainDrug().study, "default", 0, (0,)))
    # The first group's row for its one choice, at the first three steps.
    states = learner.per_group // 2 + np.arange(3) * 3
    episode = np.zeros(3, TRANSITION)
    episode["successor"] = successor_of(states, np.arange(3) == 2)
    for action, rewards in ((0, [-1, -1, -1]), (1, [-2, 0, 0])):
        episode["cell"], episode["reward"] = cell_of(states, action, 2), rewards
        learner.update(0, episode, np.zeros((learner.groups, 2, 2)))
    assert learner.tables()[0, 0, 1].tolist() == [-3, -2]
