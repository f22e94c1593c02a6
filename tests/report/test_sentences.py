import pytest

from raydt.report import sentences
from raydt.results.files import read_summary
from raydt.results.validation import TrainingRecord
from tests.support import ROOT


@pytest.fixture(scope="module")
def run():
    return read_summary(ROOT / "tests/fixtures/v2/with-death")


def with_first_group(run, **changes):
    groups = (run.groups[0].model_copy(update=changes), *run.groups[1:])
    return run.model_copy(update={"groups": groups})


def with_learned_cost(run, factor):
    best = run.policies["best"]
    learned = best.model_copy(update={"cost": best.cost * factor, "regret": factor - 1})
    return run.model_copy(update={"policies": run.policies | {"q_table": learned}})


def test_tables_that_differ_are_said_to_only_if_their_costs_do(run):
    differing = with_first_group(run, recommendation="month 7", best="month 5")

    def about_the_learned_table(factor):
        said = sentences.disagreements(with_learned_cost(differing, factor))
        return [sentence for sentence in said if sentence.startswith("The learned table")]

    assert not about_the_learned_table(1)
    assert "costs 1.0% more" in about_the_learned_table(1.01)[0]


@pytest.mark.parametrize(
    ("best", "lead"),
    [("never", "At this cost, do not give"), ("month 5", "The advice is in doubt")],
)
def test_a_treatment_is_called_too_dear_only_if_the_best_table_agrees(run, best, lead):
    withheld = with_first_group(run, evidence="benefit", recommendation="never", best=best)
    assert sentences.advice(withheld)[0].lead.startswith(lead)


def test_the_report_says_what_the_data_decided_about_the_twin(study):
    kept = TrainingRecord(epoch_kept=3, uses_propensity=True, scales={"a": "log", "b": "linear"})
    used, adjusted, scales = sentences.about_the_twin(study, kept)
    assert "is used" in used and "chance of treatment" in adjusted
    assert scales.endswith("as a logarithm: a.")
    [left_out] = sentences.about_the_twin(study, TrainingRecord(epoch_kept=0))
    assert "regression alone" in left_out
    assert not sentences.about_the_twin(study, TrainingRecord())
