"""The user's side: a folder with the cluster file and the wheels, and Ray's commands run in it."""

from cluster.proof.hosts import SCRATCH, run

PROJECT = SCRATCH / "project"
CONFIG = "cluster/config.yaml"
DATA = "cohort.parquet"
DASHBOARD_PORT = 8265
SMALL_JOB = ["--alpha=0.04", "--seeds=2", "--epochs=3", "--twin-epochs=1", "--bootstrap=20"]


def ray(*arguments: str) -> str:
    return run("ray", *arguments, cwd=PROJECT)
