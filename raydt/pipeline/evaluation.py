"""Any one policy on a twin, with the intervals and the second opinion that a run's policies get."""

from functools import partial

from raydt.decision.rules import Policy, parts_of, reference_rules, treat_no_one
from raydt.evidence.checks.policy_opinions import Judged
from raydt.evidence.effects.findings import compare
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.checking import Checking
from raydt.policy.costs import Price
from raydt.results.advice import PolicyResult
from raydt.results.checks import PolicyOpinion
from raydt.simulation.interface import Simulator

OWN = "own"


def evaluate(
    analysis: Analysis, simulator: Simulator, policy: Policy, alpha: float, draws: int
) -> tuple[PolicyResult, PolicyOpinion]:
    """No measure is cached, since a function has nothing by which to know it again."""
    study, no_one = analysis.study, treat_no_one(analysis.study)
    measure_refits = partial(analysis.measure_on_refits, simulator, draws, False)
    rules, price = [rule for _, rule in parts_of(policy)], Price.of(study, alpha)
    comparison = compare(simulator, measure_refits, price, no_one, rules, analysis.progress)
    references = reference_rules(study)
    policies = {name: references[name] for name in ("observed", "all", "none")} | {OWN: policy}
    results = {name: comparison.result(each, no_one, no_one) for name, each in policies.items()}
    judged = {name: Judged.of(policies[name], result) for name, result in results.items()}
    return results[OWN], Checking(analysis).opinions_of(judged)[OWN]
