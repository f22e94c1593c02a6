"""Running trials with Ray Tune.

Each result is handed over as its trial ends, and a grid is resumed by running only the rest.
Tune's own resume would skip errored trials, unpickle its folder and need shared storage.
"""

import logging
import shutil
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ray
from pydantic import TypeAdapter
from ray import tune
from tensorboardX import SummaryWriter

from raydt.common.process import environment
from raydt.common.progress import Progress
from raydt.distributed.learning import Trainer
from raydt.distributed.tasks import hide_unasked_gpus
from raydt.distributed.trials import Work
from raydt.results.grid import Epoch
from raydt.study.grid import GridTrial

SHOWN = ("epoch", "cost", "regret", "epsilon", "steps_per_second")
TABLE_EVERY_SECONDS = 30
RETRIES = 1
SETTINGS = {
    "RAY_AIR_NEW_OUTPUT": "0",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000",
}

Finished = Callable[[str, list[Epoch]], None]
_EPOCH: TypeAdapter[Epoch] = TypeAdapter(Epoch)


class TrialActor(tune.Trainable):
    """Reused from trial to trial, and so is its learner actor."""

    def setup(self, config: dict[str, Any], work: Any = None, trials: Any = None) -> None:
        hide_unasked_gpus()
        self.work, self.trials, self.trainer = work, trials, Trainer()
        self.reset_config(config)

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        self.epochs = self.work.run(self.trials[new_config["number"]], self.trainer)
        return True

    def step(self) -> dict[str, object]:
        epoch = next(self.epochs)
        done = self.work.is_last(epoch)
        if done:
            self.epochs.close()
        shown = epoch.model_dump(include=set(SHOWN))
        return shown | {"done": done, "figures": epoch.model_dump_json()}

    def cleanup(self) -> None:
        self.trainer.close()


class _Collector(tune.Callback):
    def __init__(self, boards: Path, finished: Finished) -> None:
        # Absolute, since the writer takes what precedes a colon for a kind of cloud storage.
        self.boards, self.finished = boards.absolute(), finished
        self.epochs: dict[str, list[Epoch]] = {}
        self.writers: dict[str, SummaryWriter] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        # Tune pickles its callbacks for a resume that is never used.
        return tune.Callback, ()

    def on_trial_result(
        self, iteration: int, trials: Any, trial: Any, result: Any, **_: Any
    ) -> None:
        name, epoch = str(trial), _EPOCH.validate_json(result["figures"])
        if name not in self.epochs or epoch.epoch <= self.epochs[name][-1].epoch:
            self._begin(name)
        self.epochs[name].append(epoch)
        for tag, value in epoch.model_dump().items():
            if isinstance(value, float):
                self.writers[name].add_scalar(tag.replace(" ", "_"), value, epoch.epoch)
        if result["done"]:
            self.writers.pop(name).close()
            self.finished(name, self.epochs.pop(name))

    def _begin(self, name: str) -> None:
        if name in self.writers:
            self.writers[name].close()
        shutil.rmtree(self.boards / name, ignore_errors=True)
        self.epochs[name] = []
        self.writers[name] = SummaryWriter(str(self.boards / name), flush_secs=2)


class _Table(tune.CLIReporter):
    """Tune's table of the running trials, sent where other notes go."""

    def __init__(self, progress: Progress) -> None:
        super().__init__(metric_columns=list(SHOWN), max_column_length=60)
        self.progress, self.shown_at = progress, time.monotonic()

    def __reduce__(self) -> tuple[Any, ...]:
        return tune.CLIReporter, ()

    def should_report(self, trials: Any, done: bool = False) -> bool:
        return not done and time.monotonic() - self.shown_at > TABLE_EVERY_SECONDS

    def report(self, trials: Any, done: bool, *_: Any) -> None:
        self.shown_at = time.monotonic()
        running = [trial for trial in trials if trial.status == "RUNNING"]
        lines = self._progress_str(running, False).splitlines() if running else []
        if table := [line for line in lines if line.startswith(("+", "|"))]:
            self.progress.note("\n".join(table))


def run_trials(
    work: Work,
    trials: list[GridTrial],
    boards: Path,
    finished: Finished,
    progress: Progress,
    on_a_cluster: bool = False,
) -> dict[str, str]:
    """Call `finished` with each trial's name and epochs. Return any errors by the trial's name."""
    collector = _Collector(boards, finished)
    # A tabular trial mostly waits for the shards, which reserve no CPU: one more fills the gaps.
    waits = all(trial.kind == "tabular" for trial in trials)
    at_once = int(ray.cluster_resources().get("CPU", 1)) + (1 if waits else 0)
    trainable: Any = tune.with_parameters(TrialActor, work=work, trials=trials)
    # Only the paper's twin trains on a GPU.
    gpus = min(ray.cluster_resources().get("GPU", 0), 1) * all(t.kind == "twin" for t in trials)
    trainable = tune.with_resources(trainable, {"cpu": 0.5 if waits else 1, "gpu": gpus})
    logging.getLogger("ray.tune").setLevel(logging.CRITICAL)
    with (
        tempfile.TemporaryDirectory(prefix="raydt-") as scratch,
        environment(**SETTINGS),
        warnings.catch_warnings(action="ignore"),
    ):
        tuner = tune.Tuner(
            type("TrialActor", (trainable,), {}),  # The name that the dashboard shows.
            param_space={"number": tune.grid_search(list(range(len(trials))))},
            tune_config=tune.TuneConfig(
                reuse_actors=True,
                # An autoscaler adds nodes only for trials that are queued with Ray.
                max_concurrent_trials=None if on_a_cluster else at_once,
                trial_name_creator=lambda trial: trials[trial.config["number"]].name,
                trial_dirname_creator=lambda trial: trial.trial_id,
            ),
            run_config=tune.RunConfig(
                name=Path(scratch).name,
                storage_path=scratch,
                callbacks=[collector],
                progress_reporter=_Table(progress),
                verbose=1,
                failure_config=tune.FailureConfig(max_failures=RETRIES),
                checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
            ),
        )
        try:
            results: Any = tuner.fit()
        finally:
            for writer in collector.writers.values():
                writer.close()
        return {
            trials[result.config["number"]].name: str(result.error).strip().splitlines()[-1]
            for result in results
            if result.error and result.config
        }
