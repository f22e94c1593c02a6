import pytest

from raydt.evidence.effects.conclusions import concluded
from raydt.pipeline.stored import read_summary
from raydt.report.text import advice, headline, sentences
from raydt.results.advice import GroupDifference
from raydt.results.base import Estimate
from raydt.results.validation import LstmGain, TrainingRecord
from tests.support import ROOT


@pytest.fixture(scope="module")
def run():
    return read_summary(ROOT / "tests/fixtures/v2/with-death")


def with_first_group(run, **changes):
    groups = (run.groups[0].model_copy(update=changes), *run.groups[1:])
    return concluded(run.model_copy(update={"groups": groups}))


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
    [("never", "At this price, go without"), ("month 5", "The advice is in doubt")],
)
def test_a_treatment_is_called_too_dear_only_if_the_best_table_agrees(run, best, lead):
    withheld = with_first_group(run, evidence="benefit", recommendation="never", best=best)
    assert advice.statements(withheld)[0].lead.startswith(lead)


def test_the_report_says_what_the_data_decided_about_the_twin(study):
    kept = TrainingRecord(epoch_kept=3, uses_propensity=True, scales={"a": "log", "b": "linear"})
    used, adjusted, scales = sentences.about_the_twin(study, kept)
    assert "An LSTM of 2 layers with 8 units corrects" in used and "chance of treatment" in adjusted
    assert scales.endswith("as a logarithm: a.")
    assert not sentences.about_the_twin(study, TrainingRecord(epoch_kept=0))
    assert not sentences.about_the_twin(study, TrainingRecord())


def test_a_network_is_described_as_it_is(study):
    gain = LstmGain(output="x", gain=-0.001, standard_error=0.002, kept=True, sees_treatment=False)
    gain = gain.model_copy(update={"weight": 0.25, "layers": 1, "hidden": 32})
    [said] = sentences.about_the_twin(study, TrainingRecord(epoch_kept=1, lstm=(gain,)))
    assert said.startswith("An LSTM of 1 layer with 32 units") and "weight of 0.25" in said
    assert said.endswith("raised the loss by 0.1% (standard error 0.2%), which may be chance.")


def with_findings(run, overall, differ, **of_groups):
    ratio = Estimate(value=0.7, low=0.4, high=1.2)
    alike = {"evidence": "insufficient evidence", "enough_data": True, "risk_ratio": ratio}
    alike |= {"recommendation": "month 5", "best": "month 5"} | of_groups
    changes = {
        "groups": tuple(group.model_copy(update=alike) for group in run.groups),
        "effect": run.effect.model_copy(update={"evidence": overall}),
        "group_difference": GroupDifference(groups_compared=10, p_value=0.5, differ=differ),
    }
    return concluded(run.model_copy(update=changes))


@pytest.mark.parametrize(
    ("overall", "differ", "of_groups", "lead"),
    [
        ("benefit", False, {}, "Recommend booster in month 5 after dose 2: every group."),
        ("benefit", True, {}, "Insufficient evidence: every group."),
        ("insufficient evidence", False, {}, "Insufficient evidence: every group."),
        ("benefit", False, {"enough_data": False}, "No verdict of their own: every group."),
        ("benefit", False, {"caution": "No overlap."}, "Insufficient evidence: every group."),
        ("harm", False, {}, "Insufficient evidence: every group."),
        ("benefit", False, {"best": "never"}, "The advice is in doubt: every group."),
    ],
)
def test_the_overall_finding_leads_only_where_it_may(run, overall, differ, of_groups, lead):
    [statement] = advice.statements(with_findings(run, overall, differ, **of_groups))
    assert statement.lead == lead


def test_a_harmed_group_is_never_hidden_behind_the_overall_finding(run):
    mixed = with_first_group(with_findings(run, "benefit", False), evidence="harm")
    assert "It raises the risk for age 0-17" in headline.do_groups_differ(mixed).rest
    against, rest = advice.statements(mixed)
    assert against.lead.startswith("Recommend against") and rest.lead.startswith("Insufficient")


def test_a_lone_verdict_may_be_chance_wherever_it_is_given(run):
    lone = with_first_group(with_findings(run, "insufficient evidence", False), evidence="benefit")
    assert "may be chance" in advice.statements(lone)[0].rest
    assert "may be chance" in advice.caution_for(lone, lone.groups[0])


def test_a_default_price_is_called_that_and_put_in_the_studys_units(run):
    decision = run.study.decision.model_copy(update={"cost_form": "additive", "pattern": "kept"})
    everyone = run.policies["all"].model_copy(update={"doses_per_person": 20})
    changes = {
        "study": run.study.model_copy(update={"decision": decision}),
        "alpha_from": "default",
    }
    said = advice.price(
        run.model_copy(update=changes | {"policies": run.policies | {"all": everyone}})
    )
    for words in ("25 doses", "A dose is 1 month", "avert 80,000 cases in 100,000", "No one chose"):
        assert words in said
