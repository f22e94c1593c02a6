"""From records to advice, or to an environment."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from raydt.api.inputs import Data, Place, StudySource, progress_of, read, require_data
from raydt.api.results import Result
from raydt.common.cache_folder import bounded_cache
from raydt.common.errors import InputError
from raydt.common.process import at_work
from raydt.common.progress import SILENT
from raydt.common.storage import expanded
from raydt.decision.user_functions import OfStates
from raydt.pipeline.job import Job
from raydt.pipeline.run import run
from raydt.pipeline.workers import Workers
from raydt.reading.formats.frames import Frame
from raydt.simulation.choice import make_simulator
from raydt.simulation.pool import LocalPool
from raydt.study.settings import Placement, RunSettings

if TYPE_CHECKING:
    from raydt.simulation.environment import TwinEnv, TwinVectorEnv


def learn(
    data: Data = None,
    study: StudySource = None,
    *,
    alpha: float | None = None,
    budget: int | str | None = None,
    population: Data = None,
    find_groups: bool = False,
    seed: int = 0,
    seeds: int = 20,
    epochs: int = 30,
    bootstrap: int = 200,
    people: int | None = None,
    out: Place | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Result:
    """Learn who should be treated, and when, as `raydt run` does.

    Args:
        data: A path, a pandas or polars DataFrame or an Arrow table, in any layout. None is the
            study's synthetic cohort.
        study: A path, a shipped study's name, or a study file's content, as from `draft`.
        alpha: The price of one dose, relative to one event. Without it, the study's.
        budget: A number of doses, or a share such as "30%", within which to find the best policy.
        population: A path or a frame that says whom the advice is for.
        find_groups: Whether the data choose the groups.
        seed: The learners' first.
        seeds: Replicates of each learner.
        epochs: Passes over the people.
        bootstrap: Resamples behind each interval.
        people: The size of a sample of the data, or of the synthetic cohort.
        out: A folder for the report and the other files. Without it, none is kept.
        overwrite: Whether to replace other results found there.
        quiet: Whether to hide the progress bars.

    Examples:
        >>> quick = {"seeds": 2, "epochs": 4, "bootstrap": 20, "quiet": True}
        >>> result = raydt.learn(rows, study, alpha=0.05, **quick)
        >>> result.policy["recommendation"].tolist()
        ['do not treat', 'treat']
    """
    options = {
        "alpha": alpha,
        "budget": None if budget is None else str(budget),
        "find_groups": bool(find_groups) or None,
        "seed": seed,
        "seeds": seeds,
        "epochs": epochs,
    }
    Placement(out=Path(out or tempfile.gettempdir())).writable()
    with at_work(), Workers(progress=progress_of(quiet)) as workers:
        readers = workers if population is None else None  # Raking needs everyone at once.
        job = read(
            data, study, workers.progress, readers, bootstrap=bootstrap, people=people, **options
        )
        return result_of(job, population, out, overwrite)


def result_of(
    job: Job[RunSettings], population: Data, out: Place | None, overwrite: bool
) -> Result:
    require_data("population", population)
    if population is not None:
        job = job.for_population(
            population if isinstance(population, Frame) else expanded(population)
        )
    with tempfile.TemporaryDirectory(prefix="raydt-") as scratch:
        _, summary = run(job, Placement(out=Path(out or scratch), overwrite=overwrite).writable())
    return Result(summary.model_dump(mode="json"))


def make_env(
    data: Data = None,
    study: StudySource = None,
    *,
    alpha: float | None = None,
    people: int | None = None,
    num_envs: int | None = None,
    reward: OfStates | None = None,
) -> "TwinEnv | TwinVectorEnv":
    """A Gymnasium environment on the twin. It starts no Ray.

    Args:
        data: As for `learn`, as are `study`, `alpha` and `people`.
        num_envs: With it, a vector of so many environments.
        reward: A function from a frame to a number for each row, in place of raydt's reward. The
            frame has people's states, their `action`, and under each outcome's name what the step
            is expected to add to it.

    Examples:
        >>> def reward(step):
        ...     return -10 * step["a fall"] - step["action"]
        >>> env = raydt.make_env(rows, study, reward=reward)
        >>> _ = env.reset(seed=0)
        >>> env.step(1)[1] < -1
        True
    """
    from raydt.simulation.environment import TwinEnv, TwinVectorEnv

    if num_envs is not None and num_envs < 1:
        raise InputError(f"num_envs is {num_envs}: it must be 1 or more.")
    if reward is not None and (alpha is not None or not callable(reward)):
        raise InputError("reward must be a function of a frame, and takes the place of alpha.")
    with at_work(), bounded_cache(SILENT):
        job = read(data, study, SILENT, alpha=alpha, people=people)
        job.require_enough_to_learn()
        simulator = make_simulator(job.study, job.twin(), job.cohort)
        simulator.start(LocalPool)
    settings, _ = job.settings.priced(job.study)
    if num_envs:
        return TwinVectorEnv(simulator.world(), settings.alpha, num_envs, reward=reward)
    return TwinEnv(simulator.world(), settings.alpha, reward=reward)
