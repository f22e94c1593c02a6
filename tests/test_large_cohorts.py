"""A cohort taken in parts, beside the same cohort taken whole. Lowered limits force that."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.local import local_comparison, local_refits, local_simulator
from raydt.cohort import parts as cohort_parts
from raydt.cohort.person_time import recorded_risk
from raydt.cohort.store import Store
from raydt.common.progress import SILENT
from raydt.common.tasks import in_this_process
from raydt.decision import stand_ins
from raydt.decision.rules import reference_rules, treat_no_one
from raydt.evidence.checks.policy_opinions import Judged, examine, policy_opinions
from raydt.evidence.checks.second_opinion import second_opinion
from raydt.evidence.effects.bootstrap import refit_coefficients
from raydt.evidence.effects.contrasts import overall_risk_ratio, overall_risks
from raydt.evidence.people import arms, ranges
from raydt.evidence.subgroups.decisions import Decisions
from raydt.evidence.support import support
from raydt.evidence.validation.samples import validate
from raydt.independent.rows import FOLDS, folds_of
from raydt.independent.scores import Scores
from raydt.independent.weighted_course import DROP_OUT, with_drop_out_weights
from raydt.simulation.request import Request
from raydt.simulation.tables import blocks, simulator
from raydt.synthetic.drug_worlds import DropOut, PlainDrug
from raydt.synthetic.vaccination import generate
from raydt.twin.fitting import fit_twin
from raydt.twin.glm.local_case_control import subsampled
from raydt.twin.glm.regression import Regression
from raydt.twin.large.case_cohort import CaseCohortSample, kish_scaled
from raydt.twin.large.fitting import fitted_to_everyone
from raydt.twin.large.streaming import StreamedPredictions, predictions_of
from raydt.twin.lstm.module import Network
from raydt.twin.lstm.networks import for_output
from raydt.twin.predictions import HAZARDS
from raydt.twin.propensity.boosting import Occasions, Units, fit_propensity
from raydt.twin.propensity.scores import VARIANTS
from tests.support import Local

WORLD = PlainDrug()
DRUG_STUDY = WORLD.study.with_twin(hidden=4, layers=1, epochs=1)


@pytest.fixture(scope="module")
def drug():
    cohort = WORLD.generate(6000).cohort
    return fit_twin(DRUG_STUDY, cohort), cohort


@pytest.fixture(params=["series", "dynamic"])
def fitted(request, twin, cohort, monkeypatch):
    """A twin that was fitted whole, of a kind that now holds a third of its rows at most."""
    twin, cohort = (twin, cohort) if request.param == "series" else request.getfixturevalue("drug")
    monkeypatch.setattr(type(twin), "most_rows", cohort.person_steps // 3)
    return twin, cohort


def in_parts(cohort, count):
    return Store.in_one_part(cohort).in_parts_of(cohort.person_steps // count + 1)


def test_parts_hold_everyone_once_with_their_own_lots(cohort, monkeypatch):
    monkeypatch.setattr(cohort_parts, "MOST_ROWS", 10_000)
    store, is_old = Store.of(cohort), lambda part: part.covariates["age"] > 50
    parts = store.map_among(is_old, lambda part: part)
    assert len(store) > len(parts) == -(-cohort.take(is_old(cohort)).person_steps // 10_000)
    positions = np.concatenate([part.position for part in parts])
    assert sorted(positions) == list(np.flatnonzero(is_old(cohort)))
    assert store.sample(is_old).fingerprint() == cohort.take(is_old(cohort)).fingerprint()
    for part in parts:
        assert part.fingerprint() == cohort.take(part.position).fingerprint()
        inner = part.part(np.arange(3, 50))
        assert np.array_equal(inner.own_draws(folds_of), folds_of(3000)[part.position[3:50]])


def test_a_pilot_keeps_rare_events_and_stands_for_everyone():
    cohort = generate(20_000).cohort
    case_cohort = CaseCohortSample.of(cohort, 100_000)
    assert case_cohort.cohort.events == cohort.events
    assert case_cohort.cohort.person_steps == pytest.approx(100_000, rel=0.05)
    assert case_cohort.weights.sum() == pytest.approx(cohort.people, rel=0.05)
    typical = case_cohort.cohort.take(case_cohort.typical)
    assert typical.events / typical.people == pytest.approx(cohort.events / cohort.people, rel=0.4)
    from_parts = CaseCohortSample.of(in_parts(cohort, 3), 100_000)
    assert from_parts.cohort.fingerprint() == case_cohort.cohort.fingerprint()


def test_a_thinned_pilot_keeps_as_much_of_the_others_as_of_the_events():
    """Those without the event stand for many, and a sample that is short of them cannot fit."""
    rng, rows = np.random.default_rng(0), 200_000
    is_event = np.arange(rows) < 20_000
    weights = np.where(is_event, 1, 100).astype(np.float32)
    terms = np.column_stack([np.ones(rows), rng.standard_normal((rows, 4))]).astype(np.float32)
    regression = Regression(terms, np.arange(rows), is_event * 1.0, np.zeros(rows), weights)
    start = np.array([np.log(20_000 / weights[~is_event].sum()), 0, 0, 0, 0])
    sample = subsampled(regression, start, np.ones(5, bool), size=4000).regression
    assert sample.target.mean() == pytest.approx(0.5, abs=0.03)
    curvatures = [each.hessian(start).diagonal() for each in (sample, regression)]
    assert curvatures[0] == pytest.approx(curvatures[1], rel=0.12)


def test_a_pilot_claims_only_the_precision_that_it_has():
    """Over many pilots, the score varies as much as the scaled curvature says."""
    rng, rows = np.random.default_rng(0), 40_000
    scores, information = [], []
    for _ in range(300):
        is_event = rng.random(rows) < 0.05
        chance = np.where(is_event, 0.5, 0.02)
        person = np.flatnonzero(rng.random(rows) < chance)
        terms, weights = np.ones((len(person), 1), np.float32), 1 / chance[person]
        case_cohort = Regression(
            terms, person, is_event[person] * 1.0, np.zeros(len(person)), weights
        )
        scaled, truth = kish_scaled(case_cohort, chance), np.log([0.05 / 0.95])
        scores.append(scaled.likelihood(truth)[1])
        information.append(scaled.hessian(truth))
    assert np.var(scores) == pytest.approx(np.mean(information), rel=0.25)


def test_streamed_predictions_are_those_of_the_whole(fitted):
    twin, cohort = fitted
    network = Network(twin.predict(cohort).rows.inputs.shape[1], 1, twin.study.twin)
    twin = replace(twin, lstm_parameters=for_output(0, network.lstm_parameters()))
    whole, streamed = twin.predict(cohort), predictions_of(twin, cohort)
    assert isinstance(streamed, StreamedPredictions)
    hazards = streamed.with_event_hazards().first.derived[HAZARDS]
    assert hazards == pytest.approx(whole.event_hazards(), rel=1e-4)


def test_validation_adds_up_over_parts(fitted, monkeypatch):
    twin, cohort = fitted
    whole = validate(twin.study, twin.predict(cohort))
    monkeypatch.setattr(cohort_parts, "MOST_ROWS", cohort.person_steps // 3)
    streamed = validate(twin.study, predictions_of(twin, cohort))
    for name, sample in whole.items():
        observed = [
            [(rate.by, rate.level, rate.events, rate.observed) for rate in each.tables]
            for each in (sample, streamed[name])
        ]
        assert observed[0] == observed[1]
        losses = [each.outcomes[0].log_loss for each in (sample, streamed[name])]
        assert losses[0] == pytest.approx(losses[1], rel=1e-5)
        risk, own = sample.course[0], streamed[name].course[0]
        assert own.observed == pytest.approx(risk.observed)
        # Those who had the event borrow the rest of their record from others in their part.
        # A twin that draws usual care starts from the people of the first part.
        slack = 0.15 if twin.draws_usual_care else 0.02
        assert own.simulated == pytest.approx(risk.simulated, rel=slack)


def test_the_fit_to_everyone_is_the_mode_of_everyones_likelihood(drug, monkeypatch):
    whole, cohort = drug
    monkeypatch.setattr(type(whole), "most_rows", cohort.person_steps // 4)
    with monkeypatch.context() as stopped:
        stopped.setattr("raydt.twin.fitting.fitted_to_everyone", lambda own, *_, **__: own.twin)
        pilots = fit_twin(DRUG_STUDY, cohort)
    carried_on = fitted_to_everyone(StreamedPredictions(pilots, Store.of(cohort)), SILENT)
    rows = pilots.predict(cohort).rows

    def scores(twin, output):
        """For main effects, whose priors hardly pull: the gradient in standard errors."""
        own = twin.coefficients[:, output]
        regression = rows.regression(output, None, own)
        terms = rows.prior.main_effect & (rows.outputs[output].prior_sd > 0)
        information = regression.hessian(own).diagonal()[terms]
        return abs(regression.likelihood(own)[1][terms]) / np.sqrt(information)

    for output in range(len(rows.outputs)):
        assert scores(carried_on, output).max() < 0.2 < scores(pilots, output).max()


def test_priors_are_set_by_everyone_and_not_by_the_pilots_noise(drug, monkeypatch):
    whole, cohort = drug
    monkeypatch.setattr(type(whole), "most_rows", cohort.person_steps // 12)
    streamed = fit_twin(DRUG_STUDY, cohort)
    monkeypatch.setattr("raydt.twin.fitting.fitted_to_everyone", lambda own, *_, **__: own.twin)
    pilots = fit_twin(DRUG_STUDY, cohort)

    def spread(twin):
        """The geometric mean over the terms that the data may shrink."""
        rows = twin.predict(cohort.take(np.arange(50))).rows
        own = np.median(twin.prior_scales, axis=0)[rows.prior.family >= 0]
        return np.exp(np.log(own[own > 0]).mean())

    assert spread(streamed) == pytest.approx(spread(whole), rel=0.3)
    assert spread(pilots) != pytest.approx(spread(whole), rel=0.3)


def test_many_small_parts_thin_every_step_alike(drug, monkeypatch):
    twin, cohort = drug
    monkeypatch.setattr(type(twin), "most_rows", cohort.person_steps // 15)
    monkeypatch.setattr("raydt.twin.large.streaming.SUBSAMPLE_ROWS", 1500)
    twin_rows, streamed = twin.predict(cohort), predictions_of(twin, cohort).refitter()
    output = [each.continuous for each in twin_rows.rows.outputs].index(True)
    sample, start = streamed.outputs[output].sample, twin.coefficients[:, output]
    whole = twin_rows.regression(output, start)
    # The terms after the intercept count the rows from each step on.
    steps = slice(DRUG_STUDY.time.steps)
    by_step = [-np.diff((each.weights @ each.matrix)[steps]) for each in (sample, whole)]
    assert by_step[0] == pytest.approx(by_step[1], rel=0.35)


def test_a_rare_change_of_treatment_in_a_pilot_is_not_modelled():
    rng, count = np.random.default_rng(0), 2000
    units = Units(np.arange(count), rng.random((count, 2)), rng.random((count, 2)))
    once = Occasions(np.arange(count), np.zeros(count, int), np.arange(count) == 7)
    halves = rng.integers(2, size=(count, VARIANTS))
    assert fit_propensity(units, [once], np.full(count, 110.0), halves) is None


def test_streamed_refits_vary_as_the_whole_ones_do(drug, monkeypatch):
    twin, cohort = drug
    monkeypatch.setattr(type(twin), "most_rows", cohort.person_steps // 2)
    whole = np.array(local_refits(twin, cohort, 40).coefficients)
    refitter = predictions_of(twin, cohort).refitter()
    streamed = np.array([r.coefficients for r in refit_coefficients(refitter, range(40))])
    plain = twin.predict(cohort).rows.prior.main_effect & (twin.coefficients[:, 0] != 0)
    one, other = whole[:, plain, 0], streamed[:, plain, 0]
    # The same people are drawn in each resample, so the two move together.
    assert ((one - other).std(axis=0) < 0.3 * one.std(axis=0)).all()
    assert (abs((one - other).mean(axis=0)) < 0.2 * one.std(axis=0)).all()


def test_counts_and_descriptions_add_up_over_parts(study, cohort):
    store = in_parts(cohort, 4)
    whole, by_parts = support(study, cohort), support(study, store)
    for name in ("people", "treated", "untreated", "events"):
        assert np.array_equal(getattr(by_parts, name), getattr(whole, name))
    assert np.array_equal(by_parts.supported.made, whole.supported.made)
    assert arms(study, store) == arms(study, cohort)
    assert ranges(study, store) == ranges(study, cohort)


def test_stand_ins_keep_each_groups_share_and_enough_of_the_small_ones(study, twin, monkeypatch):
    cohort = generate(30_000).cohort
    request = Request(tuple(reference_rules(study).values()))

    def measured():
        local = local_simulator(study, replace(twin, lstm_parameters={}), cohort)
        return local.population, local.measure(request).rules.at(0)

    everyone, exact = measured()
    monkeypatch.setattr(stand_ins, "MOST_SIMULATED", 4000)
    sample, sampled = measured()
    assert len(sample) < len(everyone) / 4 and sample.size == len(everyone)
    sizes, drawn = (np.bincount(each.strata(study)) for each in (everyone, sample))
    assert (drawn >= np.minimum(sizes, 150)).all() and (sizes < 150).any()
    assert sampled.people / len(sample) == pytest.approx(exact.people / len(everyone), rel=1e-4)
    risks = [each.total().per_person().events for each in (sampled, exact)]
    assert risks[0] == pytest.approx(risks[1], rel=0.05)


def test_the_second_opinion_pools_its_parts(drug):
    twin, cohort = drug
    rules, people = reference_rules(DRUG_STUDY), twin.predict(cohort).with_event_hazards().first
    shared = (DRUG_STUDY, rules, [treat_no_one(DRUG_STUDY)] * FOLDS, True, None, in_this_process)
    judged = {name: Judged(rule, (None,)) for name, rule in rules.items()}

    def opinions(count):
        store = in_parts(people, count)
        sums, values, scores = zip(*store.map(examine, *shared), strict=True)
        joined = Scores.joined(scores)
        assert joined.people.sum() == pytest.approx(cohort.people)
        first = joined.step == cohort.entry[joined.person]
        assert (np.sort(joined.person[first]) == np.arange(cohort.people)).all()
        known = Decisions.of(DRUG_STUDY, store, joined).values["marker"]
        assert np.array_equal(known, cohort.covariates["marker"][joined.person, joined.step])
        return second_opinion(sums), policy_opinions(DRUG_STUDY, values, judged)

    (whole, of_whole), (pooled, of_pooled) = map(opinions, (1, 2))
    one, other = whole.one_step.independent, pooled.one_step.independent
    assert other.value == pytest.approx(one.value, rel=0.03)
    assert other.high / other.low == pytest.approx(one.high / one.low, rel=0.02)
    assert [b.before for b in pooled.balance] == pytest.approx(
        [b.before for b in whole.balance], abs=0.02
    )
    assert of_pooled.policies["observed"].followers == of_whole.policies["observed"].followers
    usual = [each.policies["observed"].risk for each in (of_whole, of_pooled)]
    assert usual[1].high - usual[1].low == pytest.approx(usual[0].high - usual[0].low, rel=0.05)
    risk, own = of_whole.policies["none"].risk, of_pooled.policies["none"].risk
    assert own.value == pytest.approx(risk.value, abs=(risk.high - risk.low) / 4)
    # Too few were treated in every step, however they are divided.
    assert of_whole.policies["all"].risk.value is of_pooled.policies["all"].risk.value is None


def test_weights_for_drop_out_stay_with_their_own_people():
    world = DropOut()
    cohort = world.generate(8000).cohort

    def weights(count):
        store = with_drop_out_weights(world.study, in_parts(cohort, count))
        return store.sample(lambda part: part.length > 0).derived[DROP_OUT]

    whole, by_parts = weights(1), weights(2)
    assert np.corrcoef(np.log([whole[cohort.at_risk], by_parts[cohort.at_risk]]))[0, 1] > 0.9
    risks = [recorded_risk(world.study, cohort, each) for each in (whole, by_parts)]
    assert risks[0] == pytest.approx(risks[1], rel=0.03)


def test_branches_that_are_not_kept_give_the_same_results(study, twin, cohort, monkeypatch):
    def results():
        local = Local(study, twin, cohort)
        request = Request(tuple(reference_rules(study).values()))
        learner = local.train("default", 0.04, [0], 2)
        return local.simulator.measure(request).rules.events, learner.tables(), local.shard

    events, tables, _ = results()
    monkeypatch.setattr(simulator, "MOST_CELLS_KEPT", 0)
    own_events, own_tables, shard = results()
    assert own_events == pytest.approx(events, rel=1e-5) and np.array_equal(own_tables, tables)
    assert len(shard._branches) == 1


def test_resamples_on_some_of_the_profiles_give_the_intervals_of_all(
    study, twin, cohort, monkeypatch
):
    local, refits = local_simulator(study, twin, cohort), local_refits(twin, cohort, 40)

    def estimates():
        comparison = local_comparison(local, refits, 0.04, np.zeros(10, int))
        untreated, _, difference, _ = dict(overall_risks(comparison)).values()
        found = [dict(each) for each in (overall_risk_ratio(comparison), untreated, difference)]
        return found, comparison.resampled.centre.rules.people[0, 0].sum()

    whole, everyone = estimates()
    starts = sum(len(block.first) for block in local.blocks)
    monkeypatch.setattr(simulator, "PROFILES_RESAMPLED", starts // 3)
    in_part, stood_for = estimates()
    assert stood_for == pytest.approx(everyone) and in_part != whole
    for own, other in zip(in_part, whole, strict=True):
        assert own["value"] == other["value"]
        assert own == pytest.approx(other, abs=0.1 * (other["high"] - other["low"]))


def test_epochs_of_one_length_take_turns_through_everyone(study, twin, cohort, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_PEOPLE", 100)
    monkeypatch.setattr(blocks, "MOST_BLOCKS_IN_AN_EPOCH", 16)
    pool = local_simulator(study, twin, cohort).pool
    epochs = [[block for blocks in rounds for block in blocks] for rounds in pool.epochs]
    assert pool.blocks % 16 and {len(set(epoch)) for epoch in epochs} == {16}
    assert set().union(*epochs) == set(range(pool.blocks))
