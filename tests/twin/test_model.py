from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import optimize
from scipy.special import expit
from threadpoolctl import threadpool_limits

from benchmarks.local import local_simulator
from raydt.cohort.cohort import cut_at_first_event
from raydt.common.errors import InputError
from raydt.study import load_study
from raydt.twin.cache import cached_twin
from raydt.twin.files import load_twin, save_twin
from raydt.twin.fitting import fit_twin
from raydt.twin.glm.local_case_control import fit_roughly
from raydt.twin.lstm import checkpoint
from raydt.twin.lstm.adam import Adam
from raydt.twin.lstm.module import Network
from raydt.twin.series import fit_paper as paper
from raydt.twin.terms.features import paper_encoding
from tests.support import Notes, hazards_on_record


def paper_inputs(person, doses, age):
    """The paper's 16 inputs for one person, written out."""
    mean, deviation = age.mean, age.deviation
    visits, comorbidity = person["visits"], person["comorbidity"]
    return [
        [
            doses[t] > (doses[t - 1] if t else 0),
            doses[t],
            (person["age"] - mean) / deviation,
            person["immunosuppressed"],
            person["gender"] == 1,
            *(person["race"] == 1, person["race"] == 2),
            *(5 <= visits < 10, 10 <= visits < 20, 20 <= visits < 50, visits >= 50),
            *(1 <= comorbidity < 3, 3 <= comorbidity < 5, comorbidity >= 5),
            *(16 <= t < 22, t >= 22),
        ]
        for t in range(27)
    ]


def test_branch_risks_equal_a_plain_torch_loop(cohort, twin, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    study = load_study()
    torch.manual_seed(0)
    network = Network(16, 2, study.twin).eval()
    # Larger weights than at the start of training, so that the history matters.
    network.set_lstm_parameters(
        {name: 3 * value for name, value in network.lstm_parameters().items()}
    )
    encoding = paper_encoding(study, cohort.covariates)
    parameters = network.lstm_parameters()
    model = replace(twin, encoding=encoding, lstm_parameters=parameters, coefficients=None)
    branches = local_simulator(study, model, cohort).pool.shard.branches(0)
    block, doses_of_branch = branches.block, branches.sequences[branches.sequence].cumsum(axis=1)
    checked = 0
    for member in range(0, len(block.person), 40):
        person = {name: v[block.person[member]] for name, v in cohort.covariates.items()}
        recorded = cohort.doses[block.person[member]]
        second = int(np.argmax(recorded >= 2))
        for month in (*range(second + 5, 27, 3), 27):
            doses = np.minimum(recorded, 2) + (np.arange(27) >= month)
            inputs = torch.tensor(
                np.array(paper_inputs(person, doses, encoding.measures["age"]), "f4")
            )
            with torch.no_grad():
                logits = np.array([network(inputs[None, : t + 1])[0, -1, 0] for t in range(27)])
            same_path = (doses_of_branch == (np.arange(27) >= month)).all(axis=1)
            fast = branches.event[(branches.profile == block.profile[member]) & same_path][0]
            np.testing.assert_allclose(fast, expit(logits), rtol=1e-5)
            checked += 1
    assert checked > 30


def test_the_hazard_fit_equals_a_dense_fit_on_person_months(twin, cohort):
    cohort = cohort.take(np.arange(600))
    rows = twin.predict(cohort).rows
    offset = np.random.default_rng(0).normal(0, 0.2, len(rows.person)).astype(np.float32)
    regression, x = rows.regression(1, offset), np.asarray(rows.matrix).astype(float)
    y, precision = cohort.outcomes[cohort.at_risk, 1], rows.prior.sd**-2

    def score(beta):
        risk = expit(x @ beta + offset)
        hessian = x.T * (risk * (1 - risk)) @ x + np.diag(precision)
        return x.T @ (risk - y) + precision * beta, hessian

    exact = optimize.root(score, np.zeros(x.shape[1]), jac=True, method="lm").x
    _, rough = fit_roughly(regression, rows.prior.sd)
    found = regression.fit(rows.prior.sd, rough, regression.hessian(rough)).at
    np.testing.assert_allclose(found, exact, atol=0.02)
    hessian = regression.hessian(exact) + np.diag(precision)
    np.testing.assert_allclose(hessian, score(exact)[1], rtol=1e-3, atol=1e-3)


def test_the_network_learns_what_the_hazard_terms_cannot(cohort):
    """Risk is high where gender and immunosuppression differ: no sum of their effects says that."""
    odd = cohort.covariates["gender"] != cohort.covariates["immunosuppressed"]
    events = np.random.default_rng(0).random((*cohort.doses.shape, 1)) < 0.3 * odd[:, None, None]
    alone = load_study({"extends": "booster", "other_outcomes": None})
    settings = alone.with_twin(hidden=16, epochs=12, learning_rate=0.01)
    records = cut_at_first_event(cohort.covariates, cohort.length, cohort.doses, events)
    fitted = fit_twin(settings, records)
    risk = hazards_on_record(fitted, records)[:, 0, 0]
    both = (cohort.covariates["immunosuppressed"] == 1) & ~odd
    assert fitted.training.epoch_kept > 0
    assert risk[both].mean() < 0.05 < 0.25 < risk[odd].mean()


def test_a_saved_twin_gives_the_same_risks(tmp_path, study, cohort, twin):
    save_twin(tmp_path / "twin.safetensors", twin)
    again = load_twin(tmp_path / "twin.safetensors", study)
    assert np.array_equal(*(hazards_on_record(t, cohort) for t in (twin, again)))
    with pytest.raises(InputError, match="fitted for other"):
        load_twin(tmp_path / "twin.safetensors", study.with_decision(after_dose=1))


def test_a_twin_is_reused_only_for_the_same_data_and_settings(study, cohort):
    def reused(study, people):
        progress = Notes()
        cached_twin(study.with_twin(epochs=1), cohort.take(np.arange(people)), progress)
        return any("Reusing" in note for note in progress.notes)

    assert not reused(study, 700)
    assert reused(study, 700)
    assert reused(study.with_decision(discount=0.5), 700)
    assert not reused(study, 701)
    assert not reused(study.with_twin(hidden=4), 700)


def test_the_papers_twin_resumes_from_its_checkpoint(tmp_path, study, cohort, monkeypatch):
    monkeypatch.setattr(checkpoint, "EVERY_SECONDS", 0)
    few, study = cohort.take(np.arange(200)), study.with_twin(kind="paper", epochs=4)
    unbroken = paper.fit_paper(study, few)
    paper.fit_paper(study.with_twin(epochs=2), few, checkpoint=tmp_path / "checkpoint")
    progress = Notes()
    resumed = paper.fit_paper(study, few, progress, tmp_path / "checkpoint")
    assert progress.notes == ["Resuming the twin's training from its checkpoint."]
    assert all(
        np.array_equal(resumed.lstm_parameters[n], w) for n, w in unbroken.lstm_parameters.items()
    )
    assert (np.diff(unbroken.training.training_loss) < 0).all()


def test_adam_takes_the_steps_of_torchs_own_optimiser():
    ours, theirs = (torch.linspace(-1, 1, 6).requires_grad_() for _ in range(2))
    adam, reference = Adam([ours], 0.1), torch.optim.Adam([theirs], 0.1)
    for _ in range(5):
        adam.step([(3 * ours).sin().detach()])
        theirs.grad = (3 * theirs).sin().detach()
        reference.step()
    assert ours.tolist() == pytest.approx(theirs.tolist(), abs=1e-6)


@pytest.mark.parametrize(("boost", "expected"), [(1, [1, 1, 1]), (5, [5, 3, 1])])
def test_the_papers_twin_ends_at_its_own_learning_rate(study, cohort, monkeypatch, boost, expected):
    rates = []
    monkeypatch.setattr(Adam, "step", lambda adam, _: rates.append(adam.learning_rate))
    study = study.with_twin(kind="paper", epochs=3, learning_rate=0.01)
    paper.fit_paper(study, cohort.take(np.arange(paper.BATCH_PEOPLE)), rate_boost=boost)
    assert rates == pytest.approx(0.01 * np.array(expected))


def test_a_fit_does_not_depend_on_the_number_of_threads(study, cohort):
    def fitted_on(threads):
        before = torch.get_num_threads()
        torch.set_num_threads(threads)
        with threadpool_limits(threads, "blas"):
            twin = fit_twin(study.with_twin(hidden=48, epochs=1), cohort)
        torch.set_num_threads(before)
        return {"coefficients": twin.coefficients, **twin.lstm_parameters}

    on_one = fitted_on(1)
    assert on_one["0/head.weight"].any()
    np.testing.assert_equal(fitted_on(2), on_one)
