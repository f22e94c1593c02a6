"""An invented trial, written out in each layout with none of the product's code."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

STEPS, WIDTH = 4, 30
STATUS = {"left": 0, "died": 1, "stroke": 2}


@dataclass(frozen=True)
class Patient:
    number: int
    site: str
    pressures: tuple
    """One for each step on record."""
    starts: int | None
    """The step from which the drug is taken."""
    ending: str

    @property
    def length(self):
        return len(self.pressures)

    def arm(self, step):
        return "drug" if self.starts is not None and step >= self.starts else "usual care"

    def status(self, step):
        return STATUS[self.ending] if step == self.length - 1 else 0

    def row(self, step):
        fixed = {"id": self.number, "site": self.site}
        return fixed | {"sbp": self.pressures[step], "arm": self.arm(step)}

    def changes(self):
        """The steps in which something is new."""
        return [t for t in range(self.length) if t == 0 or self.row(t) != self.row(t - 1)]


def by_step(people):
    rows = [
        p.row(t) | {"day": t * WIDTH, "status": p.status(t)}
        for p in people
        for t in range(p.length)
    ]
    return rows, {"column": "day"}


def skipped_visits(people):
    rows = [
        p.row(t) | {"day": t * WIDTH, "status": p.status(t)}
        for p in people
        for t in sorted({*p.changes(), p.length - 1})
    ]
    return rows, {"layout": "visits", "column": "day", "row_length": WIDTH}


def start_stop(people):
    rows = [
        p.row(t) | {"start": t * WIDTH, "stop": end * WIDTH, "status": p.status(end - 1)}
        for p in people
        for t, end in zip(p.changes(), [*p.changes()[1:], p.length], strict=True)
    ]
    return rows, {"layout": "start-stop", "start_column": "start", "column": "stop"}


def dated_start_stop(people):
    rows, time = start_stop(people)
    for row in rows:
        joined = pd.Timestamp("2019-12-01") + pd.Timedelta(days=17 * row["id"])
        for name in ("start", "stop"):
            row[name] = f"{joined + pd.Timedelta(days=row[name]):%Y-%m-%d}"
    return rows, time


def irregular_visits(people):
    """A later visit comes some days before the step that it informs. The status is in every row."""
    rows = [
        p.row(t)
        | {"day": max(t * WIDTH - p.number % 20, 0), "status": STATUS[p.ending]}
        | {"futime": p.length * WIDTH - (p.ending != "left") * (p.number % 9)}
        for p in people
        for t in p.changes()
    ]
    return rows, {"layout": "follow-up", "column": "futime", "visit_column": "day"}


def wide(people):
    names = {stem: [f"{stem}{t + 1}" for t in range(STEPS)] for stem in ("sbp", "arm", "status")}
    rows = [
        {"id": p.number, "site": p.site}
        | {
            names[stem][t]: (p.row(t) | {"status": p.status(t)})[stem] if t < p.length else None
            for t in range(STEPS)
            for stem in names
        }
        for p in people
    ]
    return rows, {"layout": "wide", "visits": names}


def row_per_person(people):
    """It has only the first pressure."""
    rows = [
        p.row(0)
        | {"arm": p.arm(p.length - 1), "status": STATUS[p.ending], "futime": p.length * WIDTH}
        | {"began": None if p.starts is None else p.starts * WIDTH}
        for p in people
    ]
    return rows, {"layout": "follow-up", "column": "futime"}


LAYOUTS = [by_step, skipped_visits, start_stop, dated_start_stop, irregular_visits, wide]


def study_for(time, **changes):
    return {
        "name": "invented",
        "title": "An invented trial",
        "id_column": "id",
        "time": {"unit": "day", "stride": WIDTH, "steps": STEPS} | time,
        "covariates": {
            "site": {"kind": "categorical", "column": "site", "levels": {"a": [], "b c": []}},
            "sbp": {"kind": "continuous", "column": "sbp", "changes": "with treatment"},
        },
        "treatment": {"name": "drug", "column": "arm", "treated": ["drug"]},
        "event": {"name": "stroke", "column": "status", "values": [2]},
        "competing": {"name": "death", "column": "status", "values": [1]},
        "decision": {"pattern": "kept", "groups": ["site"], "cost_form": "additive"},
    } | changes


def invented(people, seed=0):
    rng = np.random.default_rng(seed)
    patients = []
    for number in range(1, people + 1):
        length = int(rng.integers(1, STEPS + 1))
        pressures = tuple(rng.choice(np.arange(110, 160, 5.0), length).tolist())
        starts = int(rng.integers(length)) if rng.random() < 0.5 else None
        site, ending = str(rng.choice(["a", "b c"])), str(rng.choice(list(STATUS)))
        patients.append(Patient(number, site, pressures, starts, ending))
    return patients


def two_arms(people=600, seed=0):
    """A row per person: three arms, of which one halves the hazard of death by day 1,000."""
    rng = np.random.default_rng(seed)
    arm, frail = rng.choice(["new", "old", "other"], people), rng.random(people) < 0.4
    death = (
        1500 * rng.weibull(1.5, people) / ((1 + frail) * np.where(arm == "new", 0.5, 1)) ** (2 / 3)
    )
    leaves = rng.uniform(300, 2500, people)
    return pd.DataFrame(
        {
            "rx": arm,
            "frail": frail * 1,
            "age": rng.integers(40, 90, people),
            "days": np.ceil(np.minimum(death, leaves)),
            "dead": (death < leaves) * 1,
        }
    )
