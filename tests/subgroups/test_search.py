"""The scores, the search and the check, beside plain loops and known truths."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

from raydt.common.tasks import in_this_process
from raydt.evidence.subgroups.cuts import axes_of, roundest
from raydt.evidence.subgroups.decisions import Decisions
from raydt.evidence.subgroups.finding import find_groups
from raydt.evidence.subgroups.hidden import hidden_groups
from raydt.evidence.subgroups.tree_search import LeafCosts, cheapest_trees
from raydt.pipeline.finding import scores_of
from raydt.reading.source import load_records
from raydt.study import load_study
from raydt.study.tree import FOLD, paths_of
from tests.runs import plain_trial

COVARIATES = {name: {"kind": "continuous", "column": name} for name in "abc"}
TREAT, NONE = np.array([0]), np.array([1])


def scored(risk, people=4000, chance=lambda rows: 0.5, seed=0, top=100, **find):
    """`risk` takes the rows and whether each is treated."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({name: rng.integers(top, size=people) for name in COVARIATES})
    rows["rx"] = (rng.random(people) < chance(rows)) * 1
    rows["event"] = (rng.random(people) < risk(rows, rows.rx)) * 1
    decision = {"pattern": "at entry", "groups": "find", "cost_form": "additive", "find": find}
    study = load_study(plain_trial(rows, covariates=COVARIATES, decision=decision))
    cohort = load_records(study, [rows]).cohort
    return Decisions.of(study, cohort, scores_of(study, cohort))


def leaves_of(decisions, alpha=0):
    found = find_groups(decisions, alpha, in_this_process)
    return decisions.study.with_decision(tree=found.tree).leaves.labels, found.account


def harms(who):
    return lambda rows, rx: 0.4 + rx * np.where(who(rows), 0.4, -0.3)


@pytest.fixture(scope="module")
def low_a():
    return scored(harms(lambda rows: rows.a < 20))


@pytest.mark.parametrize(
    ("low", "high", "cut"),
    [(47.2, 51.3, 50), (50, 54.9, 54), (0.012, 0.019, 0.015), (-3, 4, 0), (-7.4, -7.1, -7.1)],
)
def test_the_roundest_cut(low, high, cut):
    assert roundest(low, high) == cut


def test_scores_find_the_effect_through_confounding():
    decisions = scored(
        lambda rows, rx: 0.25 + rows.a / 200 - 0.2 * rx, 8000, lambda rows: 0.1 + rows.a / 125
    )
    scores = decisions.scores
    assert scores.effect.sum() / scores.weight.sum() == pytest.approx(-0.2, abs=0.025)
    assert scores.doses.sum() / scores.weight.sum() == pytest.approx(1, abs=1e-3)


def test_the_search_is_exact():
    decisions = scored(lambda rows, rx: 0.3, 600, top=5)
    effect, least = decisions.scores.effect[0].astype(float), 40
    cuts = [decisions.values[name] < cut for name in "abc" for cut in range(1, 5)]

    def as_a_leaf(members):
        return min(effect[members].sum(), 0) if members.sum() >= least else np.inf

    def side(members):
        splits = (as_a_leaf(members & cut) + as_a_leaf(members & ~cut) for cut in cuts)
        return min(as_a_leaf(members), *splits)

    costs, columns = LeafCosts.of(decisions.scores, least), LeafCosts.columns(decisions.scores)
    trees = cheapest_trees(axes_of(decisions, "abc"), columns, costs, 2)
    assert min(tree.cost for tree in trees) == pytest.approx(min(side(c) + side(~c) for c in cuts))
    for cost, root in trees:
        leaf = decisions.leaf(root)
        assert cost == pytest.approx(sum(as_a_leaf(leaf == n) for n in range(len(paths_of(root)))))


def test_a_threshold_is_found_with_its_true_gain(low_a):
    leaves, account = leaves_of(low_a)
    assert leaves == ("a under 20", "a 20 or over")
    assert account.gain.holds(0.2 * 0.4)
    assert account.found_again == (5, 5)


def test_a_persons_own_outcome_has_no_part_in_the_tree_that_places_them(low_a):
    in_fold = low_a.values[FOLD] == 0
    moved = low_a.scores.effect + 0.6 * (in_fold & (low_a.values["a"] < 25))
    other = replace(low_a, scores=replace(low_a.scores, effect=moved))
    before, after = (find_groups(each, 0, in_this_process).tree for each in (low_a, other))
    assert before.root.below < after.root.below
    assert before.without_each_fold[0] == after.without_each_fold[0]


def test_a_barred_covariate_and_a_small_leaf_are_left_alone(low_a):
    def with_search(**find):
        return replace(low_a, study=low_a.study.with_decision(find=find))

    assert leaves_of(with_search(barred=["a"]))[0] == ("everyone",)
    assert not list(hidden_groups(with_search(barred=["a"]), TREAT, 0))
    assert leaves_of(with_search(least_people=2001))[1].outcome == "no split"
    tree = find_groups(with_search(least_people=950), 0, in_this_process).tree
    assert 950 <= np.bincount(low_a.leaf(tree.root)).min() < 1100


def test_three_questions_need_a_depth_of_three():
    risk = harms(lambda rows: (rows.a < 5) & (rows.b < 5) & (rows.c < 5))
    leaves, _ = leaves_of(scored(risk, top=10, depth=3))
    assert {"a under 5", "b under 5", "c under 5"} in [{*own.split(" and ")} for own in leaves]


def test_a_price_sets_apart_those_at_little_risk():
    decisions = scored(lambda rows, rx: np.where(rows.b < 5, 0.1, 0.7) * (1 - rx / 2), top=10)
    assert leaves_of(decisions)[0] == ("everyone",)
    assert leaves_of(decisions, alpha=0.2)[0] == ("b under 5", "b 5 or over")
    assert not list(hidden_groups(decisions, NONE, 0.2))


def test_the_check_names_whom_either_advice_fails(low_a):
    [harmed], [helped] = (hidden_groups(low_a, advice, 0) for advice in (TREAT, NONE))
    assert "a under 20, whom treatment seems to harm" in harmed.finding
    assert "a 20 or over, whom treatment seems to help" in helped.finding
    assert not harmed.overall


def test_the_check_names_an_interaction():
    decisions = scored(harms(lambda rows: (rows.a < 4) & (rows.c >= 6)), top=10)
    [fault] = hidden_groups(decisions, TREAT, 0)
    assert "a under 4" in fault.finding
    assert "c 6 or over" in fault.finding


def test_few_events_in_lopsided_arms_name_no_one():
    alarms = 0
    for seed, share in product(range(4), (0.07, 0.93)):
        decisions = scored(lambda rows, rx: 0.02, 1500, lambda rows, share=share: share, seed)
        alarms += len(list(hidden_groups(decisions, TREAT, 0))) + len(leaves_of(decisions)[0]) - 1
    assert not alarms
