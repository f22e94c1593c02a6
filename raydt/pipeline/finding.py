"""The stage in which the data choose a study's groups."""

from dataclasses import replace

from raydt.cohort.cohort import Cohort
from raydt.cohort.parts import Parts, over_parts
from raydt.common.progress import SILENT, Progress
from raydt.common.tasks import RunTasks, in_this_process
from raydt.decision.population import eligible
from raydt.evidence.subgroups.decisions import Decisions
from raydt.evidence.subgroups.finding import Found, find_groups
from raydt.independent.estimator import Estimator
from raydt.independent.scores import Scores
from raydt.pipeline.analysis import scores_entry
from raydt.study import Study


def found_groups(
    study: Study,
    cohort: Cohort,
    alpha: float,
    run: RunTasks = in_this_process,
    progress: Progress = SILENT,
) -> Found:
    """The scores are kept in the cache, since they serve any alpha."""
    cohort, entry = replace(cohort, controls={}), scores_entry(study, cohort)
    with progress.stage("Scoring each decision"):
        scores = Scores(**entry.arrays(lambda: vars(scores_of(study, cohort, run))))
    return find_groups(Decisions.of(study, cohort, scores), alpha, run, progress)


def scores_of(study: Study, cohort: Cohort, run: RunTasks = in_this_process) -> Scores:
    parts = Parts(cohort, among=eligible(study, cohort))
    return Scores.joined(over_parts(_of_a_part, [study], parts, run))


def _of_a_part(study: Study, part: Cohort, run: RunTasks) -> Scores:
    return Scores.of(Estimator.fit(study, part, run), part)
