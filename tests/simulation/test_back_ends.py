"""A study that both back ends can take gets one answer."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.local import local_refits, local_simulator
from raydt.common.cache import CacheEntry
from raydt.decision.rules import ByStrategy, ByTable, Observed, reference_rules
from raydt.simulation.choice import make_simulator
from raydt.simulation.live.shard import LiveShard
from raydt.simulation.measures import Measures
from raydt.simulation.pool import LocalPool
from raydt.simulation.request import Request
from raydt.simulation.tables import blocks
from raydt.simulation.tables import simulator as table_simulator
from raydt.simulation.transitions import has_ended, state_of
from raydt.simulation.trial import Trial
from raydt.study import load_study
from raydt.study.loading import overlaid
from raydt.synthetic import hypertension
from raydt.twin.fitting import fit_twin
from raydt.twin.interface import Refits
from tests.simulation.studies import BACK_ENDS, NAMES, TINY_TWIN, case, invented, on
from tests.support import Local


def request_for(study):
    table = ByTable.of(np.arange(len(study.group_labels)) % (study.ways + 1))
    strategies = map(ByStrategy, study.strategies.values())
    return Request((table, *reference_rules(study).values(), *strategies), Trial(table))


@pytest.mark.parametrize("name", NAMES)
def test_every_measure_of_every_rule_and_arm_agrees(name):
    study, twin, cohort = case(name)
    tables = local_simulator(study, twin, cohort)
    live = local_simulator(on("live", study, 12_000), twin, cohort)
    assert tables.episodes == 0 < live.episodes
    exact = tables.measure(request_for(study))
    parts = live.pool.each_block(LiveShard.tally, request_for(study))
    for part in ("rules", "trial"):
        sampled = Measures.combine([getattr(block, part) for block in parts], np.array)
        for field, (wanted, found) in enumerate(zip(getattr(exact, part), sampled, strict=True)):
            # Each block has the same people, so their spread is Monte Carlo error alone.
            error = found.std(axis=0, ddof=1) / np.sqrt(len(found))
            # A rare path may not have been sampled at all.
            allowed = 5 * error + 2e-3 * wanted.max() + 1e-9
            assert (abs(found.mean(axis=0) - wanted) <= allowed).all(), (part, field)
    # Nothing is sampled under a table.
    np.testing.assert_allclose(
        parts[0].rules.at((0, 0)), exact.rules.at((0, 0)), rtol=1e-4, atol=1e-5
    )
    assert exact.trial.doses[0, 0].sum() > 50


@pytest.mark.parametrize("back_end", BACK_ENDS)
@pytest.mark.parametrize("name", ["with death", "fourth dose", "kept"])
def test_new_coefficients_give_what_a_whole_twin_with_them_gives(name, back_end):
    study, twin, cohort = case(name)
    simulator = local_simulator(on(back_end, study), twin, cohort)
    rng = np.random.default_rng(0)
    shifted = [twin.coefficients + rng.normal(0, 0.05, twin.coefficients.shape) for _ in range(2)]
    whole = [twin.with_coefficients(coefficients) for coefficients in shifted]
    _, fast = simulator.measure_refits(request_for(study), Refits(coefficients=shifted))
    _, slow = simulator.measure_refits(request_for(study), Refits(twins=whole))
    np.testing.assert_allclose(fast.rules, slow.rules, rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(fast.trial, slow.trial, rtol=1e-3, atol=1e-4)
    assert not np.allclose(fast.rules.events[0], fast.rules.events[1], rtol=1e-3)


@pytest.mark.parametrize("name", ["with death", "at entry"])
def test_the_resamples_agree(name):
    study, twin, cohort = case(name)
    refits, request = local_refits(twin, cohort, 3), Request(request_for(study).rules[:1])
    exact, sampled = (
        local_simulator(on(back_end, study), twin, cohort).measure_refits(request, refits)[1]
        for back_end in BACK_ENDS
    )
    np.testing.assert_allclose(
        exact.rules.total().per_person(), sampled.rules.total().per_person(), rtol=1e-3
    )


@pytest.mark.parametrize(
    ("name", "learner"),
    [(name, "default") for name in NAMES] + [("with death", "paper"), ("kept", "paper")],
)
def test_a_learner_is_given_the_same_transitions(name, learner):
    study, twin, cohort = case(name)
    seen = {}
    for back_end in BACK_ENDS:
        batches = []
        Local(on(back_end, study), twin, cohort).explore(learner, 0.1, range(12), batches.extend)
        seen[back_end] = np.concatenate([batch.transitions for batch in batches])
    episodes = {end: has_ended(each["successor"]).sum() for end, each in seen.items()}
    for describe in (
        lambda each: each["reward"] ** 2,
        lambda each: each["reward"] * (each["cell"] % study.actions),
        lambda each: each["cell"] % study.actions,
        lambda each: each["cell"],
        lambda each: state_of(each["successor"]),
    ):
        means, variance = [], 0
        for end, each in seen.items():
            episode = np.cumsum(has_ended(each["successor"])) - has_ended(each["successor"])
            totals = np.bincount(episode.astype(int), describe(each).astype(float))
            means.append(totals.mean())
            variance += totals.var() / episodes[end]
        assert means[0] == pytest.approx(means[1], abs=4 * np.sqrt(variance))
    # And no state is met by one alone, but for the rarest.
    common = [np.flatnonzero(np.bincount(each["cell"]) > 20) for each in seen.values()]
    assert np.isin(common[0], seen["live"]["cell"]).all()
    assert np.isin(common[1], seen["tables"]["cell"]).all()


@pytest.mark.parametrize("back_end", BACK_ENDS)
@pytest.mark.parametrize("learner", ["default", "dyna"])
@pytest.mark.parametrize(("name", "alpha"), [("at entry", 0.15), ("repeated", 0.05)])
def test_only_those_who_benefit_are_treated(name, alpha, learner, back_end):
    study, twin, cohort = case(name)
    study = on(back_end, study.with_decision(groups=["frail"]))
    advice = Local(study, twin, cohort).advice(learner, alpha, range(3), 6)
    assert [study.choice_labels[choice] for choice in advice] == ["do not treat", "treat"]


def test_what_cannot_be_listed_is_stepped_live():
    def is_sampled(study, twin, cohort):
        return local_simulator(study, twin, cohort).episodes > 0

    pressure = load_study({"extends": "hypertension", "twin": TINY_TWIN})
    cohort = hypertension.generate(300).cohort
    assert is_sampled(pressure, fit_twin(pressure, cohort), cohort)
    study, twin, cohort = case("fourth dose")
    any_month = {"treatment": {"max_count": 9}, "decision": {"options": []}}
    content = study.model_dump(exclude_none=True)
    many = load_study(content | {key: content[key] | part for key, part in any_month.items()})
    assert is_sampled(many, twin, cohort) and not is_sampled(study, twin, cohort)


@pytest.mark.parametrize("back_end", BACK_ENDS)
def test_usual_care_breaks_a_pattern_only_if_the_records_do(back_end):
    once, twin, keeping = case("once")
    breaking = invented(once.with_decision(pattern="repeated"))
    doses = {}
    for name, cohort in {"keeping": keeping, "breaking": breaking}.items():
        # This twin has learned that people are treated again and again.
        simulator = local_simulator(on(back_end, once), case("repeated")[1], cohort)
        tally = simulator.measure(Request((reference_rules(once)["observed"],)))
        doses[name] = tally.rules.total().per_person().doses.item()
    assert doses["keeping"] < 1 < doses["breaking"] and twin.draws_usual_care


def test_a_count_of_doses_may_outgrow_the_records_own():
    study, twin, cohort = case("kept")
    late = load_study(overlaid(study.model_dump(exclude_none=True), {"time": {"late_entry": True}}))
    cohort = replace(
        cohort,
        doses=np.tile(np.array([126, 127, 127, 127, 127, 127], np.int8), (cohort.people, 1)),
        entry=np.ones_like(cohort.entry),
        length=np.full_like(cohort.length, 2),
    )
    request = Request((reference_rules(late)["none"],))
    exact, sampled = (
        local_simulator(on(back_end, late), twin, cohort)
        .measure(request)
        .rules.total()
        .per_person()
        for back_end in BACK_ENDS
    )
    np.testing.assert_allclose(exact.hazard, sampled.hazard, rtol=1e-3)


def test_cached_branches_serve_only_the_same_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 10_000)
    study, twin, cohort = case("one timed dose")
    entry, request = CacheEntry("branches", "shared"), Request((Observed(),))
    risks, counts = [], set()
    for groups in (["age"], ["time"], ["gender"]):
        simulator = make_simulator(study.with_decision(groups=groups), twin, cohort, entry)
        simulator.start(LocalPool)
        simulator.prepare()
        risks.append(simulator.measure(request).rules.events.sum())
        counts.add(simulator.pool.blocks)
    assert len(counts) == 2 and risks == pytest.approx([risks[0]] * 3)


def test_refits_taken_a_few_blocks_at_a_time_add_up_the_same(monkeypatch):
    study, twin, cohort = case("kept")
    simulator, refits = local_simulator(study, twin, cohort), local_refits(twin, cohort, 2)
    _, whole = simulator.measure_refits(request_for(study), refits)
    monkeypatch.setattr(table_simulator, "MOST_CELLS_AWAITED", 0)
    monkeypatch.setattr(table_simulator, "FEWEST_BLOCKS_AT_ONCE", 3)
    _, in_parts = simulator.measure_refits(request_for(study), refits)
    np.testing.assert_array_equal(whole.rules, in_parts.rules)


def test_people_who_are_all_alike_still_come_in_small_blocks():
    study, twin, cohort = case("at entry")
    crowd = cohort.take(np.zeros(40_000, int))
    assert max(len(block.person) for block in make_simulator(study, twin, crowd).blocks) < 5000
