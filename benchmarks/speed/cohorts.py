"""Synthetic cohorts as files, each with the options that run it, for benchmarks.speed."""

import multiprocessing
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
import yaml
from scipy.special import expit

from benchmarks.speed.runs import CORES
from raydt.cohort.cohort import SYNTHETIC_ID_PREFIX, Records
from raydt.common.arrays import Array
from raydt.reading.writing import write_monthly
from raydt.study import Study, load_study
from raydt.synthetic.drug_worlds import PlainDrug, drift, measurement
from raydt.synthetic.mechanism import People
from raydt.synthetic.vaccination import generate

PEOPLE_IN_A_FILE = 250_000
Options = tuple[object, ...]


class Markers(PlainDrug):
    """The default cohort's size and length, with covariates that change."""

    people = 81_000
    steps = 27
    others: ClassVar[tuple[str, ...]] = ()

    def begin(self, count: int, rng: np.random.Generator) -> People:
        people = super().begin(count, rng)
        people.recorded |= {name: rng.standard_normal(count) for name in self.others}
        return people

    def log_odds(self, people: People) -> Array:
        """The event is rare enough for most people to give all their rows."""
        others = sum(people.recorded[name] for name in self.others)
        return np.asarray(super().log_odds(people) + 0.1 * others - 2)

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        super().move_on(people, outcomes, rng)
        for name in self.others:
            people.recorded[name] = drift(people.recorded[name], 0.7, rng)

    def drop_out(self, people: People) -> float:
        return 0.0

    def write(self, folder: Path, people: int) -> Options:
        data = in_files(folder, self.study, self.generate, people)
        return *data, *_study_option(folder, self.study_file()), "--alpha", self.alpha


class FiveMarkers(Markers):
    others = ("second", "third", "fourth", "fifth")
    measurements: ClassVar = {name: measurement(name, 0.5) for name in ("marker", *others)}


def _study_option(folder: Path, study: dict[str, object]) -> Options:
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return "--study", folder / "study.yaml"


Invent = Callable[[int, int], Records]
"""From a count of people and a seed."""


def _write_file(folder: Path, study: Study, invent: Invent, first: int, count: int) -> None:
    number = first // PEOPLE_IN_A_FILE
    ids = np.array([f"{SYNTHETIC_ID_PREFIX}{first + n}" for n in range(count)], object)
    records = replace(invent(count, number), ids=ids)
    write_monthly(folder / f"part-{number:05}.parquet", study, records)


def in_files(folder: Path, study: Study, invent: Invent, people: int) -> Options:
    (parts := folder / "people").mkdir()
    firsts = range(0, people, PEOPLE_IN_A_FILE)
    jobs = [(parts, study, invent, n, min(PEOPLE_IN_A_FILE, people - n)) for n in firsts]
    with multiprocessing.get_context("spawn").Pool(len(CORES)) as pool:
        pool.starmap(_write_file, jobs)
    return "--data", parts


def boosters(folder: Path, people: int) -> Options:
    return *in_files(folder, load_study(), generate, people), "--alpha", 0.04


def wide(folder: Path, people: int, covariates: int) -> Options:
    """A row a person. Half the covariates are binary, and one in ten confounds."""
    rng = np.random.default_rng(0)
    values = rng.standard_normal((people, covariates)).round(3)
    values[:, ::2] = values[:, ::2] > 0.5
    matters = np.arange(covariates) < covariates // 10
    score = (values - values.mean(0)) @ (matters * rng.normal(0, 0.25, covariates))
    treated = rng.random(people) < expit(score)
    died = rng.random(people) < expit(score - 1.5 - 0.5 * treated)
    names = [f"x{number}" for number in range(covariates)]
    columns = dict(zip(names, values.T, strict=True)) | {"treated": treated * 1, "died": died * 1}
    ids = [f"{SYNTHETIC_ID_PREFIX}{number}" for number in range(people)]
    pd.DataFrame(columns, pd.Index(ids, name="id")).reset_index().to_parquet(
        folder / "people.parquet"
    )
    kinds = ("binary", "continuous")
    study = {
        "format_version": 3,
        "name": "wide",
        "title": "A synthetic study with many covariates",
        "id_column": "id",
        "time": {"steps": 1},
        "covariates": {
            name: {"kind": kinds[n % 2], "column": name} for n, name in enumerate(names)
        },
        "treatment": {"name": "drug", "column": "treated"},
        "event": {"name": "death", "column": "died"},
        "decision": {"pattern": "at entry", "groups": ["x0"]},
    }
    return "--data", folder / "people.parquet", *_study_option(folder, study)
