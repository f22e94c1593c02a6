"""The parts of a fit, each against something independent."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit, softmax
from scipy.stats import norm

from benchmarks.accuracy.world_cohort import Budget, study_and_cohort
from raydt.common import trees
from raydt.common.errors import RunError
from raydt.evidence.effects.bootstrap import refit_coefficients
from raydt.twin.dynamic.layout import Layout
from raydt.twin.dynamic.rows import build_rows
from raydt.twin.files import load_twin, save_twin
from raydt.twin.fitting import fit_twin
from raydt.twin.glm import prior_scales
from raydt.twin.glm.collapsed_gibbs import collapsed_draws
from raydt.twin.glm.local_case_control import SUBSAMPLE_ROWS, subsampled
from raydt.twin.glm.refitting import OutputRefitter
from raydt.twin.glm.regression import Regression
from raydt.twin.glm.sizes import (
    FAMILY_SIZES,
    OUTLYING_PRIOR,
    OUTLYING_SIZES,
    OWN_PRIOR,
    OWN_SIZES,
)
from raydt.twin.glm.stepwise_gibbs import stepwise_draws
from raydt.twin.propensity.scores import VARIANTS, other_half
from raydt.twin.terms.priors import IS_OUTLYING, NO_FAMILY


def boosted_log_rates():
    """The true ones, and those that the trees find."""
    rng = np.random.default_rng(0)
    features = rng.integers(8, size=(20_000, 3)).astype(np.float32)
    log_rate = (features[:, 0] > 3) * np.sin(features[:, 1])
    counts, validation = rng.poisson(np.exp(log_rate)), np.arange(20_000) < 2000
    found = trees.fit_trees(features, counts, np.ones(20_000), validation, objective="poisson")
    return log_rate, trees.sum_of_trees(features, *found)


def test_trees_as_arrays_find_a_known_rate():
    truth, found = boosted_log_rates()
    assert truth.std() > 0.4 and (found - truth).std() < 0.08


def test_trees_that_do_not_predict_as_the_library_does_are_refused(monkeypatch):
    complete = trees._complete
    monkeypatch.setattr(trees, "_complete", lambda root: complete(root.get("left_child", root)))
    with pytest.raises(RunError, match="misreads"):
        boosted_log_rates()


@pytest.fixture(scope="module")
def confounded():
    study, cohort = study_and_cohort("both-high", 0, Budget(2000, hidden=2))
    return fit_twin(study.with_twin(epochs=1), cohort), cohort


def test_no_ones_score_comes_from_their_own_treatment(confounded):
    twin, cohort = confounded
    layout, half = Layout.of(twin), other_half(twin.study, cohort)
    marker, second = cohort.covariates["marker"], cohort.covariates["second"]
    true_chance = expit(-2 + 3 * ((marker > 0.2) & (second > 0.2)))
    may_start = cohort.at_risk & ~np.pad(cohort.dosed[:, :-1], ((0, 0), (1, 0)))
    luck = (cohort.dosed - true_chance)[may_start]

    def foresight(halves):
        """In standard errors, how far the first score knows who started by luck alone."""
        rows, both = build_rows(layout, cohort, halves), true_chance[may_start] > 0.5
        score = rows.matrix[rows.index[may_start], np.argmax(rows.prior.variant == 0)]
        error = score - np.where(both, score[both].mean(), score[~both].mean())
        return luck @ error / np.linalg.norm(luck * error)

    assert abs(foresight(half)) < 3 < foresight(1 - half)


def test_refits_use_different_cross_fits_and_a_saved_twin_keeps_them(confounded, tmp_path):
    twin, cohort = confounded
    save_twin(tmp_path / "twin", twin)
    predictions = load_twin(tmp_path / "twin").predict(cohort)
    assert np.array_equal(predictions.rows.matrix, twin.predict(cohort).rows.matrix)
    variant, refits = predictions.rows.prior.variant, predictions.refitter()
    used = {
        tuple(refit[variant == number, 0].any() for number in range(VARIANTS))
        for refit, _ in refit_coefficients(refits, range(12))
    }
    assert len(used) > 2 and all(map(any, used))


def test_refits_on_a_sample_of_the_rows_vary_as_the_whole_fit_would():
    rng, rows = np.random.default_rng(0), 5 * SUBSAMPLE_ROWS
    matrix = np.column_stack([np.ones(rows), rng.normal(size=rows), rng.random(rows) < 0.1])
    event = rng.random(rows) < expit(matrix @ [-4, 0.5, -0.5])
    whole = sm.Logit(event, matrix).fit(disp=False)
    parts = (event, np.zeros(rows), np.ones(rows))
    regression = Regression(matrix.astype("f4"), np.arange(rows), *(p.astype("f4") for p in parts))
    sample, flat = subsampled(regression, whole.params, np.ones(3, bool)), np.full(3, 100.0)
    refitter = OutputRefitter.of(sample, np.arange(rows), whole.params, flat, is_outcome=True)
    assert len(refitter.chance) < 1.1 * SUBSAMPLE_ROWS
    draws = np.array([refitter.refit(rng.exponential(size=rows), flat, rng).at for _ in range(200)])
    assert (abs(draws.mean(axis=0) - whole.params) < 0.25 * whole.bse).all()
    assert draws.std(axis=0) == pytest.approx(whole.bse, rel=0.15)


def test_the_sampler_agrees_with_a_sum_over_every_size():
    """Independent estimates: one without a family, a family of three, and one that may be apart."""
    estimates, errors = np.array([1, 0.05, -0.1, 1.2, 1.3]), np.array([0.5, 0.1, 0.2, 0.3, 0.5])
    first, family = np.array([1, 0.2, 0.2, 0.2, 1]), np.array([NO_FAMILY, 0, 0, 0, IS_OUTLYING])
    found = prior_scales.draw_prior_scales(
        np.diag(errors**-2), estimates / errors**2, first, family, 3000
    )

    def weights_and_means(term, sizes, log_prior):
        variance = (first[term] * sizes) ** 2
        total = variance + errors[term] ** 2
        weights = softmax(log_prior) * norm.pdf(estimates[term], 0, np.sqrt(total))
        return weights.sum(-1), (weights * variance / total).sum(-1) / weights.sum(-1)

    sizes = np.outer(FAMILY_SIZES, OWN_SIZES)
    evidence, kept = zip(
        *(weights_and_means(term, sizes, OWN_PRIOR) for term in (1, 2, 3)), strict=True
    )
    of_family = softmax(-np.log1p(FAMILY_SIZES**2) / 2 + np.log(evidence).sum(axis=0))
    apart = weights_and_means(4, OUTLYING_SIZES, OUTLYING_PRIOR)[1]
    expected = estimates * [0.8, *(np.array(kept) @ of_family), apart]
    assert found.mean == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(("rows", "signal"), [(400, 0.0), (3000, 0.15)])
def test_both_samplers_draw_from_one_posterior(rows, signal):
    rng, family = np.random.default_rng(0), np.repeat([0, 1, IS_OUTLYING], [60, 30, 6])
    terms = rng.standard_normal((rows, len(family))) / 2 + rng.standard_normal((rows, 1)) / 3
    truth = signal * rng.standard_normal(len(family)) * (family == 1)
    truth[[3, -1]] = 0.8
    score = (terms @ truth + rng.standard_normal(rows)) @ terms
    given = terms.T @ terms, score, np.where(family < 0, 1.0, 0.2), family
    one, other = (np.log(draw(*given, 400)) for draw in (collapsed_draws, stepwise_draws))
    assert other.mean(axis=0) == pytest.approx(one.mean(axis=0), abs=0.25)
    for number in (0, 1):
        sizes = [each[:, family == number].mean(axis=1) for each in (one, other)]
        assert sizes[1].mean() == pytest.approx(sizes[0].mean(), abs=0.1)
        assert sizes[1].std() == pytest.approx(sizes[0].std(), rel=0.25)
