import numpy as np
import pytest
from lifelines import KaplanMeierFitter

from raydt.reading.source import load_records
from raydt.study import load_study
from raydt.synthetic import vaccination
from raydt.synthetic.drug_worlds import PlainDrug
from raydt.synthetic.truth import WorldTruth
from raydt.synthetic.worlds import WORLDS, world_named


@pytest.mark.parametrize("name", WORLDS)
def test_a_world_has_an_effect_only_if_it_says_so(name):
    world = world_named(name)
    truth = WorldTruth(world, 2000)
    assert (truth.risk_ratio < 0.9) if world.has_effect else (truth.risk_ratio == 1)


def test_the_plain_mechanism_gives_the_built_in_cohorts_rates():
    stepped = world_named("plain-vaccine").generate(40_000).cohort.counts_by_step().sum(axis=0)
    built_in = vaccination.generate(40_000).cohort.counts_by_step().sum(axis=0)
    assert (abs(stepped - built_in) < 4 * np.sqrt(2 * built_in)).all()


@pytest.mark.parametrize("chance", [1, 0])
def test_true_risks_are_those_of_a_trial_in_the_world(chance):
    class Trial(PlainDrug):
        def usual_care(self, people):
            return np.full(len(people), chance)

    cohort = Trial().generate(50_000).cohort
    curve = KaplanMeierFitter().fit(cohort.length, cohort.outcomes[..., 0].any(axis=1))
    true_risk = WorldTruth(PlainDrug(), 50_000).risks[1 - chance]
    assert true_risk == pytest.approx(1 - curve.predict(PlainDrug.steps), abs=0.006)


def test_the_best_table_spares_the_harmed_group():
    truth = WorldTruth(world_named("harmed-group"), 10_000)
    spared = [truth.study.group_labels[n] for n in np.flatnonzero(truth.best_table == truth.never)]
    assert spared == [("50-64", "1")]
    assert truth.cost(truth.best_table) < truth.cost(np.zeros(10, int))


def test_synth_writes_a_world_with_its_study_and_overwrites_nothing(raydt, tmp_path):
    command = ("synth", "--world", "both-high", "--people", 300, "--out", "made.csv")
    (tmp_path / "made.yaml").write_text("mine")
    assert raydt(*command).code == 2 and (tmp_path / "made.yaml").read_text() == "mine"
    done = raydt(*command, "--overwrite")
    assert "True risk ratio, as a run defines it: 1.00" in done.out
    records = load_records(load_study(tmp_path / "made.yaml"), [tmp_path / "made.csv"])
    made = world_named("both-high").generate(300).cohort
    assert records.synthetic and records.cohort.fingerprint() == made.fingerprint()
    assert "both-high" in raydt("synth", "--world", "no-such").err


def test_the_mixed_worlds_best_table_holds_every_choice():
    truth = WorldTruth(world_named("mixed-timing"), 20_000)
    chosen = [truth.study.choice_labels[choice] for choice in truth.best_table]
    assert chosen == ["month 5"] * 2 + ["never"] + ["month 5"] * 5 + ["month 7"] * 2
