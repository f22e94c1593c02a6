"""Uncertainty from the data: resample people, refit the twin, and evaluate every plan again.

Each draw also moves the centre of the priors at random. Without that, the intervals of shrunken
terms would be narrowest exactly where the data say least.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np
from scipy.special import pdtr

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.evidence.replay import Replay
from raydt.simulation.draws import fold, two_uniforms
from raydt.simulation.shard import Shard
from raydt.simulation.tallies import Tallies, stack, tally
from raydt.study import Study
from raydt.twin.files import AnyTwin
from raydt.twin.posterior import DRAW_TOLERANCE
from raydt.twin.series.counts import recount
from raydt.twin.series.hazard import HazardProblem
from raydt.twin.series.histories import Histories, build_histories
from raydt.twin.series.model import Twin
from raydt.twin.series.terms import Design

_POISSON_CDF = pdtr(np.arange(14), 1.0)
_STREAM = 0xB007


@numba.njit(cache=True)
def resample(draw: int, people: Array) -> Array:
    """How often each person is drawn: Poisson(1), so that any shard can tell for its own."""
    key = fold(np.uint64(_STREAM), draw)
    times = np.zeros(len(people))
    for position, person in enumerate(people):
        chance, count = two_uniforms(fold(key, person))[0], 0
        while count < len(_POISSON_CDF) and chance >= _POISSON_CDF[count]:
            count += 1
        times[position] = count
    return times


def prior_noise(draw: int) -> np.random.Generator:
    return np.random.default_rng([_STREAM, draw])


@dataclass(frozen=True)
class HazardRefitter:
    """Refits the hazard terms of the event and any competing one. The network stays as it is."""

    cohort: Cohort
    histories: Histories
    design: Design
    start: Array
    """[terms, outcomes]."""
    setups: dict[int, tuple[Array, Array]]
    """By outcome, the network's logits and the whitening."""

    @classmethod
    def of(cls, replay: Replay) -> "HazardRefitter":
        counts, known = replay.counts(np.ones(replay.cohort.people)), replay.twin.coefficients
        shape = (len(replay.design.prior_sd), len(replay.study.outcomes))
        start, setups = np.zeros(shape) if known is None else known.copy(), {}
        for outcome in (0, -1) if replay.study.competing else (0,):
            offset, events = (
                replay.network_logits[:, outcome].astype(float),
                counts.events[:, outcome],
            )
            problem = HazardProblem(replay.design, counts.exposure, events.copy(), offset)
            start[:, outcome] = problem.fit(start[:, outcome])
            setups[outcome] = (offset, problem.whitening(start[:, outcome]))
        return cls(replay.cohort, replay.histories, replay.design, start, setups)

    def refit(self, draws: Sequence[int]) -> Array:
        """Coefficients [draws, terms, outcomes]."""
        fits = np.repeat(self.start[None], len(draws), axis=0)
        for fit, draw in zip(fits, draws, strict=True):
            weights, noise = resample(draw, np.arange(self.cohort.people)), prior_noise(draw)
            counts = recount(self.histories, self.cohort, weights)
            for outcome, (offset, whitening) in self.setups.items():
                events = counts.events[:, outcome].copy()
                problem = HazardProblem(self.design, counts.exposure, events, offset)
                prior_mean = noise.normal(0, self.design.prior_sd)
                fit[:, outcome] = problem.fit(
                    fit[:, outcome], whitening, prior_mean, DRAW_TOLERANCE
                )
        return fits


def tally_hazard_refits(shard: Shard, block: int, coefficients: Array) -> Tallies:
    """A block's tallies [draws], under each draw's coefficients and people."""
    study, twin, branches = shard.study, shard.model, shard.branches[block]
    assert isinstance(twin, Twin)
    histories = build_histories(study, branches.covariates, branches.doses)
    design = twin.design(histories)
    odds = np.empty(len(histories), np.float32)
    odds[histories.node] = shard.risk(block) / np.maximum(1 - shard.risk(block), 1e-7)
    shifts = coefficients if twin.coefficients is None else coefficients - twin.coefficients
    draws = []
    for draw, shift in enumerate(shifts[..., 0]):
        shifted = odds * np.exp(np.clip(design.logits(shift), -50, 50))
        risk = (shifted / (1 + shifted)).take(histories.node)
        draws.append(tally(study, branches, risk, resample(draw, branches.block.person)))
    return stack(draws)


def refit_twin(study: Study, cohort: Cohort, draw: int) -> AnyTwin:
    """The whole twin, network included, fitted afresh to one draw."""
    from raydt.twin.dynamic.fitting import fit_dynamic
    from raydt.twin.series.fit_default import fit_default
    from raydt.twin.series.fit_paper import fit_paper

    weights = resample(draw, np.arange(cohort.people))
    study = study.with_twin(seed=study.twin.seed + 1 + draw)
    if study.twin.kind == "paper":
        return fit_paper(
            study, cohort.take(np.repeat(np.arange(cohort.people), weights.astype(int)))
        )
    fit = fit_default if study.has_fixed_histories else fit_dynamic
    return fit(study, cohort, weights=weights, prior_noise=prior_noise(draw))


def tally_twin_refits(shard: Shard, block: int, twins: Sequence[Twin]) -> Tallies:
    """A block's tallies [draws], under each draw's twin and people."""
    branches = shard.branches[block]
    draws = []
    for draw, twin in enumerate(twins):
        risk = Shard(shard.study, twin, [branches.block]).risk(block)
        draws.append(tally(shard.study, branches, risk, resample(draw, branches.block.person)))
    return stack(draws)
