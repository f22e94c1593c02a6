"""The stage in which the data choose a study's groups."""

from dataclasses import replace
from functools import partial

from raydt.cohort.cohort import Cohort
from raydt.cohort.store import People, Store
from raydt.common.progress import SILENT, Progress
from raydt.common.tasks import RunTasks, in_this_process
from raydt.decision.population import eligible
from raydt.evidence.subgroups.decisions import Decisions
from raydt.evidence.subgroups.finding import Found, find_groups
from raydt.independent.estimator import Estimator
from raydt.independent.scores import Scores
from raydt.pipeline.analysis import scores_entry
from raydt.study import Study

SCORING = "Scoring each decision"


def found_groups(
    study: Study,
    people: People,
    alpha: float,
    run: RunTasks = in_this_process,
    progress: Progress = SILENT,
) -> Found:
    """The scores are kept in the cache, since they serve any alpha."""
    store = Store.of(people, run, progress)
    with progress.stage(SCORING):
        scores = Scores(**scores_entry(study, store).arrays(lambda: vars(scores_of(study, store))))
    return find_groups(Decisions.of(study, store, scores), alpha, run, progress)


def scores_of(study: Study, people: People) -> Scores:
    store, choose = Store.of(people), partial(eligible, study)
    return Scores.joined(store.map_among(choose, _of_a_part, study, store.inner_run, doing=SCORING))


def _of_a_part(study: Study, run: RunTasks, part: Cohort) -> Scores:
    part = replace(part, controls={})
    return Scores.of(Estimator.fit(study, part, run), part)
