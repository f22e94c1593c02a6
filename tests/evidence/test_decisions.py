"""Risks over time, prices, differences between groups, and what an order of priority averts."""

from functools import partial

import numpy as np
import pytest

from benchmarks.accuracy.honest_value import HundredGroups
from benchmarks.local import KnownHazards, local_comparison, local_refits
from raydt.decision.population import first_step
from raydt.decision.rules import ByTable, Lottery, treat_at_once, treat_no_one
from raydt.evidence.effects.allocation import averted_within
from raydt.evidence.effects.differences import group_difference
from raydt.evidence.effects.findings import compare
from raydt.evidence.effects.prices import break_evens
from raydt.evidence.people import ranges
from raydt.policy.allocation import Allocator
from raydt.twin.course import as_recorded
from raydt.twin.fitting import fit_twin
from raydt.twin.interface import Refits
from tests.policy.test_allocation import wanes
from tests.simulation.studies import BACK_ENDS, case, invented, on
from tests.support import Local


@pytest.mark.parametrize("back_end", BACK_ENDS)
def test_risks_over_time_equal_a_plain_calculation(back_end):
    study, twin, cohort = case("once at an option")
    world = Local(on(back_end, study), twin, cohort)
    comparison = local_comparison(
        world.simulator, local_refits(twin, cohort, 3), 0, np.zeros(2, int)
    )
    first = first_step(study, cohort)

    def plain(wait):
        stepper, well = twin.stepper(), np.ones(cohort.people)
        course, events = as_recorded(stepper, cohort, first), np.zeros(study.time.steps)
        for taken in range(study.time.steps):
            going = np.flatnonzero(course.step < study.time.steps)
            course, well = course.take(going), well[going]
            step, given = course.step.copy(), np.full(len(well), int(taken == wait))
            hazards = stepper.advance(course, given, np.zeros((len(well), stepper.noise_count)))
            events += np.bincount(step, well * hazards[:, 0], len(events))
            well = well * (1 - hazards.sum(axis=1))
        return events.cumsum() / cohort.people

    lottery = Lottery(treat_no_one(study), treat_at_once(study), 0.25)
    expected = {treat_no_one(study): plain(99), lottery: 0.75 * plain(99) + 0.25 * plain(1)}
    for policy, curve in expected.items():
        found = comparison.risks_over_time(policy)
        assert [risk.value for risk in found] == pytest.approx(curve, rel=1e-4)
        by_the_end = comparison.result(policy, lottery.losers, lottery.losers).risk
        assert dict(found[-1]) == pytest.approx(dict(by_the_end), rel=1e-5)


def test_the_advice_at_every_price_is_the_best_tables(study, cohort):
    world = Local.knowing(study.with_decision(cost_form="additive"), wanes, cohort)
    refits = local_refits(world.twin, cohort, 2)
    comparison = local_comparison(world.simulator, refits, 0, np.zeros(10, int))
    found, seen = break_evens(comparison, np.ones((10, 2), bool)), set()
    for alpha in np.geomspace(1e-5, 0.1, 60):
        for group, best in zip(found, world.best(alpha), strict=True):
            paying = [band.recommendation for band in group.by_price if alpha < band.up_to]
            assert [*paying, "never"][0] == study.choice_labels[best]
            seen.add(best)
    assert seen == {0, 1, 2}


def test_groups_are_said_to_differ_only_where_they_do():
    study, _, _ = case("at entry")

    def tested(study, twin, cohort):
        world = Local(study, twin, cohort)
        refits = local_refits(twin, cohort, 60)
        comparison = local_comparison(world.simulator, refits, 0, np.zeros(2, int))
        return partial(group_difference, comparison)

    # The drug helps the frail alone. Once shuffled, size has to do with nothing.
    people = invented(study, 12_000)
    np.random.default_rng(0).shuffle(people.covariates["size"])
    by_frailty = tested(study, fit_twin(study, people), people)
    assert by_frailty(np.array([True, True])).differ
    assert by_frailty(np.array([True, False])).p_value is None
    by_size = study.with_decision(groups=["size"])
    assert not tested(by_size, fit_twin(by_size, people), people)(np.array([True, True])).differ


def test_the_curves_interval_allows_for_luck_in_the_order():
    """Every group's effect is noise around 0, in the estimate and about it in each resample."""
    study = HundredGroups().study
    cohort, rng = HundredGroups().generate(3000).cohort, np.random.default_rng(0)

    def hazards(effects):
        def risks(covariates, doses):
            effect = effects[study.group_of(covariates)][:, None]
            return (0.05 * (1 + effect * (doses > 0)))[:, :, None]

        return KnownHazards(study, risks)

    estimate = rng.normal(0, 0.2, 100)
    world = Local(study, hazards(estimate), cohort)
    refits = Refits(twins=[hazards(estimate + rng.normal(0, 0.2, 100)) for _ in range(40)])
    allocator = Allocator.of(world.known, np.ones((100, 1), bool))
    table = ByTable.of(allocator.tables[-1])
    measure_refits = partial(world.simulator.measure_refits, refits=refits)
    comparison = compare(world.simulator, measure_refits, world.price(0), table)
    [allowed_for] = averted_within(comparison, allocator, np.array([900.0]))
    as_if_fixed = comparison.result(allocator.within(900), table, table).risk_difference
    assert allowed_for.value == pytest.approx(-3000 * as_if_fixed.value)
    assert allowed_for.high == pytest.approx(-3000 * as_if_fixed.low)
    assert allowed_for.low < 0.5 * -3000 * as_if_fixed.high


def test_ranges_hold_every_value_and_show_no_ones():
    study, _, cohort = case("repeated")
    found = ranges(study.with_decision(groups=["size", "time", "since_dose"]), cohort)
    sizes = cohort.covariates["size"]
    assert (found["size"].low, found["size"].high) == (np.floor(sizes.min()), np.ceil(sizes.max()))
    assert dict(found["time"]) == dict(found["since_dose"]) == {"low": 0, "high": 5}
