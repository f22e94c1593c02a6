"""A dynamic twin's natural course, in which covariates and treatment are simulated too."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.evidence.markov import Trajectories
from raydt.evidence.rates import Cells, compare
from raydt.evidence.suppression import is_small
from raydt.evidence.validation import samples
from raydt.simulation.live.episodes import LiveBlock
from raydt.simulation.live.unfolding import Step, unfold
from raydt.study import Study
from raydt.twin.course import as_recorded
from raydt.twin.dynamic.model import DynamicTwin
from raydt.twin.dynamic.regression import regression_of, row_weights
from raydt.twin.dynamic.rows import Rows


def natural_course(
    study: Study, twin: DynamicTwin, cohort: Cohort, episodes: int
) -> Iterator[Step]:
    """So many people, or the same ones again and again, from entry under usual care."""
    chosen = np.resize(np.random.default_rng(0).permutation(cohort.people), episodes)
    chosen = chosen[np.argsort(cohort.entry[chosen], kind="stable")]
    block = LiveBlock(0, chosen, cohort.entry[chosen].astype(np.int64), cohort.take(chosen))
    stepper, seeds = twin.stepper(), np.zeros(1, np.int64)
    beginning = as_recorded(stepper, block.cohort, block.first)
    return unfold(study, stepper, block, beginning, seeds, 0, lambda moment: moment.usual)


def validate_dynamic(study: Study, twin: DynamicTwin, cohort: Cohort, rows: Rows) -> dict[str, Any]:
    offsets, found = rows.corrections(twin.weights), {}
    for name, people, training, coefficients in samples(twin, cohort):
        assert coefficients is not None
        sample = cohort.take(people)
        cells, risk = _cells(study, twin.with_refit(coefficients), sample)
        losses = _log_losses(rows, offsets, coefficients, people, training)
        found[name] = {"people": int(people.sum())} | compare(study, cells, *losses)
        recorded = None if is_small(sample.events) else _recorded_risk(study, sample)
        found[name]["course"] = [
            {
                "quantity": f"risk of {study.event.name} by the end",
                "observed": recorded,
                "simulated": risk,
            },
            *_shares(study, cells),
        ]
    return found


def _cells(study: Study, twin: DynamicTwin, cohort: Cohort) -> tuple[Cells, float]:
    """The recorded rows and then the simulated ones; and the simulated risk by the end."""
    person, step = np.nonzero(cohort.at_risk)
    state = cohort.values_at(person, step)
    places, states = [(step, cohort.doses[person, step])], [state]
    well, exposure, events = np.ones(study.simulation.episodes), [], []
    for taken in natural_course(study, twin, cohort, len(well)):
        state, well = {n: v[:, 0] for n, v in taken.moment.state.items()}, well[: len(taken.action)]
        places.append((state["time"], state["doses"] + taken.action[:, 0]))
        states.append(state)
        exposure.append(well)
        events.append(well[:, None] * taken.hazards[:, 0])
        well = well * (1 - taken.ending[:, 0])
    levels = {
        name: spec.level(np.concatenate([state[name] for state in states]))
        for name, spec in study.covariates.items()
    }
    recorded = [np.ones(len(person)), cohort.outcomes[person, step].astype(float)]
    simulated = [np.concatenate(exposure), np.concatenate(events)]
    step, doses = map(np.concatenate, zip(*places, strict=True))
    cells = Cells(
        step,
        doses,
        levels,
        *(np.concatenate([r, 0 * s]) for r, s in zip(recorded, simulated, strict=True)),
        *(np.concatenate([0 * r, s]) for r, s in zip(recorded, simulated, strict=True)),
    )
    return cells, float(simulated[1][:, 0].sum() / study.simulation.episodes)


def _recorded_risk(study: Study, cohort: Cohort) -> float:
    """Aalen and Johansen's estimate for each step of entry, averaged over the people."""
    total, everyone = 0.0, cohort.counts_by_step()
    for entry in np.unique(cohort.entry):
        counts = cohort.take(cohort.entry == entry).counts_by_step()
        ran_out = (counts[:, 0] == 0) & (np.arange(len(counts)) > entry)
        counts[ran_out] = everyone[ran_out]
        hazards = counts[:, 2:] / np.maximum(counts[:, :1], 1)
        ending = hazards[:, 0] + (hazards[:, -1] if study.competing else 0)
        total += counts[entry, 0] * (np.cumprod([1, *(1 - ending[:-1])]) @ hazards[:, 0])
    return float(total / cohort.people)


def _shares(study: Study, cells: Cells) -> Iterator[dict[str, Any]]:
    """The share of person-time at each level of the covariates that the twin simulates."""
    for name in study.varying:
        labels = study.covariates[name].labels
        recorded, simulated = (
            np.bincount(cells.levels[name], time, len(labels))
            for time in (cells.exposure, cells.simulated_exposure)
        )
        for level, label in enumerate(labels):
            yield {
                "quantity": f"share of time with {name} {label}",
                "observed": None
                if is_small(recorded).any()
                else float(recorded[level] / recorded.sum()),
                "simulated": float(simulated[level] / simulated.sum()),
            }


def _log_losses(
    rows: Rows, offsets: Array, coefficients: Array, people: Array, training: Array
) -> Array:
    """[twin and plain model, outcomes]."""
    losses = np.zeros((2, len(rows.layout.study.outcomes)))
    for output in range(losses.shape[1]):
        twin = regression_of(rows, output, offsets, np.ones(offsets.shape[1]))
        plain = replace(twin, prior_sd=twin.prior_sd * rows.plain, offset=0 * twin.offset)
        fitted_to, start = row_weights(rows, output, training), coefficients[:, output] * rows.plain
        own = plain.fit(fitted_to, start, plain.whitening(fitted_to, start), 0 * start)
        counted = row_weights(rows, output, people)
        for number, each in enumerate((twin.losses(coefficients[:, output]), plain.losses(own))):
            losses[number, output] = each[0] @ counted / max(counted.sum(), 1)
    return losses


def dynamic_trajectories(study: Study, twin: DynamicTwin, cohort: Cohort) -> Trajectories:
    """The natural course, with the table's own state as the state."""
    people, names = min(cohort.people, study.simulation.episodes), study.decision.groups
    states = np.zeros((people, study.time.steps, len(names)))
    actions, length = np.zeros(states.shape[:2], bool), np.zeros(people, int)
    well = np.ones(people, bool)
    for step in natural_course(study, twin, cohort, people):
        going, state, taken = slice(len(step.action)), step.moment.state, step.moment.taken
        states[going, taken] = np.hstack([study.factor(n).level(state[n]) for n in names])
        actions[going, taken] = step.action[:, 0]
        length[going] += well[going]
        well[going] &= step.fate[:, 0] >= step.ending[:, 0]
    return Trajectories(states, actions, length)
