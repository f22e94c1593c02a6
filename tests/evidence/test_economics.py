"""Outside rates, money and QALYs, beside sums done by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from raydt.common.errors import InputError
from raydt.evidence.effects.frontier import frontier
from raydt.evidence.effects.outside_draws import drawn
from raydt.report.text import economics
from raydt.study import load_study
from tests.runs import counted_rows, plain_trial, run_here

OLD = {"age": {"levels": ["old"]}}
RASH = {"name": "rash", "cost": 1}
RASH["per_million_doses"] = [
    {"when": OLD, "value": 300_000, "low": 200_000, "high": 450_000},
    {"value": 0},
]
ECONOMICS = {
    "currency": "EUR",
    "willingness_to_pay": 1000,
    "dose": {"money": 150},
    "outcomes": {
        "relapse": {"money": 500, "qalys_lost": [{"when": OLD, "value": 0.5}, {"value": 2}]}
    },
}
ROWS = pd.concat([counted_rows((300, 3000), (600, 3000), age=age) for age in ("old", "young")])


@pytest.fixture(scope="module")
def valued(tmp_path_factory):
    out = tmp_path_factory.mktemp("valued")
    study = plain_trial(ROWS, ["age"], side_effects=[RASH], economics=ECONOMICS)
    return run_here(ROWS.reset_index(drop=True), study, out, bootstrap=100, epochs=10), out


def test_the_icers_of_dampacks_hiv_example():
    money = np.array([26000, 27000, 28020, 28440, 29440.0])
    months = np.array([277.25, 277.57, 277.78, 277.83, 277.76])
    standings, icers = zip(*frontier(money, months / 12), strict=True)
    assert standings == ("cheapest", *["on the frontier"] * 3, "dominated")
    assert icers[1:4] == pytest.approx([37_500, 58_286, 100_800], abs=0.5)


@given(st.integers(0, 1000))
def test_the_frontier_is_whatever_wins_at_some_willingness_to_pay(seed):
    money, qalys = np.random.default_rng(seed).random((2, 7))
    winners = (np.geomspace(1e-6, 1e6, 50_000)[:, None] * qalys - money).argmax(axis=1)
    for number, (standing, _) in enumerate(frontier(money, qalys)):
        assert ("dominated" not in standing) == (number in winners)
        assert (standing == "dominated") == (
            (money < money[number]) & (qalys > qalys[number])
        ).any()


def test_an_outside_rate_falls_on_its_own_group_with_its_own_limits(valued):
    run, _ = valued
    old, young = run.groups
    rash = old.benefit_risk[1].per_million_doses
    assert list(dict(rash).values()) == pytest.approx([300_000, 200_000, 450_000], rel=0.01)
    assert young.benefit_risk[1].per_million_doses.high == 0
    assert (old.conclusion, young.conclusion) == ("recommend against", "recommend")
    assert old.counted_harms == ("rash",) and not young.harms and not run.by_search
    assert run.policies["all"].outcomes[1].value == pytest.approx(0.15)
    assert run.second_opinion.honest_value.versus_observed.value == pytest.approx(-750, rel=0.1)


def test_a_side_effect_with_no_cost_is_a_trade_off(tmp_path):
    study = plain_trial(ROWS, ["age"], side_effects=[RASH | {"cost": None}])
    run = run_here(ROWS.reset_index(drop=True), study, tmp_path, bootstrap=40)
    assert [group.conclusion for group in run.groups] == ["trade-off", "recommend"]


def test_the_price_at_which_a_dose_stops_paying(valued):
    old, young = valued[0].economics.groups
    # A dose averts 0.1 relapses, each worth 500 and its QALYs.
    assert old.break_even_price.value == pytest.approx(100, rel=0.04)
    assert young.break_even_price.value == pytest.approx(250, rel=0.04)
    assert young.money_per_qaly == pytest.approx((150 - 50) / 0.2, rel=0.06)
    assert (old.chance_it_pays, young.chance_it_pays) == (0, 1)
    assert "clearly pays for age = young" in economics.value_for_money(valued[0]).lead


def test_policies_acceptability_and_the_value_of_information(valued):
    run, out = valued
    table = pd.read_csv(out / "tables/economics.csv").set_index("policy")
    assert table.loc["best value", "net_benefit"] == pytest.approx(100 / 2, rel=0.1)
    assert table.loc["all", "icer"] == pytest.approx(100 / 0.05, rel=0.06)
    assert table.loc["observed", "standing"].endswith("dominated")
    found = run.economics
    assert np.sum([each.acceptability for each in found.policies], axis=0) == pytest.approx(1)
    # At 2,000 the old are a toss-up, and the unit normal loss function gives what knowing is worth.
    averted = run.groups[0].averted_per_100k
    spread = (averted.high - averted.low) / 1e5 / 3.92 * (500 + 2000 * 0.5) / 2
    assert found.information[found.willingness.index(2000)] == pytest.approx(
        spread * norm.pdf(0), rel=0.35
    )
    assert found.information[found.own_point] < 0.01


def test_a_groups_net_benefit_is_as_uncertain_as_its_data_where_people_are_simulated(tmp_path):
    rng = np.random.default_rng(0)
    relapse, treated = rng.geometric(0.1, 2000), np.arange(2000) % 2
    bleed = rng.geometric(0.1, 2000).astype(float)
    rows = pd.DataFrame({"rx": treated, "year": relapse.clip(max=4), "event": (relapse <= 4) * 1})
    rows["bleed"] = np.where(bleed <= rows["year"], bleed, np.nan)
    study = plain_trial(
        rows,
        time={"layout": "follow-up", "column": "year", "unit": "year", "horizon": 4, "stride": 1},
        other_outcomes=[{"name": "bleed", "column": "bleed", "timed": True}],
        economics=ECONOMICS | {"outcomes": {"relapse": {"money": 1000}}},
    )
    run = run_here(rows, study, tmp_path, bootstrap=100)
    assert run.episodes
    [group] = run.economics.groups
    error = 1000 * np.sqrt((rows.groupby("rx")["event"].sem() ** 2).sum())
    assert group.net_benefit.high - group.net_benefit.low == pytest.approx(3.92 * error, rel=0.25)


def test_draws_are_the_same_for_one_name_and_unrelated_for_another():
    study = load_study(plain_trial(ROWS, ["age"], side_effects=[RASH]))
    figure = study.side_effects[0].per_million_doses
    one, same, other = (drawn(study, figure, name, 400)[:, 0] for name in "aab")
    assert (one == same).all() and abs(np.corrcoef(one, other)[0, 1]) < 0.15


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (
            {"side_effects": [RASH | {"per_million_doses": [{"when": OLD, "value": 1}]}]},
            "age young",
        ),
        ({"side_effects": [RASH | {"per_million_doses": -1}]}, "not be negative"),
        (
            {"side_effects": [RASH | {"per_million_doses": {"value": 1, "low": 2, "high": 3}}]},
            "lie",
        ),
        ({"side_effects": [RASH], "decision": {"groups": ["time"]}}, "add that to decision.groups"),
        ({"side_effects": [RASH | {"name": "relapse"}]}, "two outcomes are called"),
        ({"side_effects": [RASH], "main_outcome": "rash"}, "say nothing of a side effect"),
        ({"economics": ECONOMICS | {"outcomes": {"relaps": {}}}}, "no outcome is called 'relaps'"),
        ({"economics": ECONOMICS | {"discount": 0.03}}, "needs a time.unit"),
        ({"event": {"name": "cure", "column": "event", "cost": -1}}, "must be above 0"),
        ({"end_values": [{"name": "kg", "column": "kg", "cost": 1}]}, "give kg an if_ended"),
        ({"time_free": {"name": "days"}}, "time_free needs times"),
    ],
)
def test_figures_that_make_no_sense_are_refused(keys, said):
    with pytest.raises(InputError, match=said):
        load_study(plain_trial(ROWS, ["age"], **keys))
