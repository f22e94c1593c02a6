"""A population as it stands when a season starts: a target, with its doses and its clocks."""

from pathlib import Path

from raydt.cohort.target import NEVER, Target, since_column
from raydt.common.errors import InputError
from raydt.reading.drafting.names import words_of
from raydt.reading.table import printable
from raydt.reading.target import read_target
from raydt.study import Study
from raydt.study.covariates import Continuous


def read_present(study: Study, source: Path) -> Target:
    clocks = {"since_dose": ["dose"]}
    clocks |= {since_column(each.name): [each.name] for each in study.remembered}
    if len(study.remembered) == 1:
        clocks[since_column(study.remembered[0].name)].append("infection")
    specs = {"doses": Continuous(kind="continuous", column="doses", bands=(0,), maximum=100)}
    aliases = {"doses": tuple(filter(None, [study.treatment.count_column]))}
    for name, things in clocks.items():
        codes = dict.fromkeys(["never", ""], float(NEVER))
        specs[name] = Continuous(kind="continuous", column=name, bands=(NEVER,), codes=codes)
        units, lasts = ("", f"{study.time.step_name}s "), ("", "last ")
        aliases[name] = tuple(
            f"{u}since {last}{t}" for u in units for last in lasts for t in things
        )
    reading = study.reading.model_copy(update={"aliases": {**study.reading.aliases, **aliases}})
    changes = {"covariates": {**study.covariates, **specs}, "reading": reading}
    target = read_target(study.model_copy(update=changes), source)
    if target.kind == "margins":
        raise InputError(
            f"{target.label} has blanks, and so would be read as margins. A season needs a row for "
            "each person, or counts by cell. Where something has not happened, write never."
        )
    if misnamed := [header for header in target.unused if "since" in words_of(header)]:
        raise InputError(
            f"{target.label} has a column {printable(misnamed[0])}, which would play no part. The "
            f"twin counts {study.time.step_name}s in: {', '.join(clocks)}. Rename it, or remove it."
        )
    given = target.tables[0].values
    if ("doses" in given) != ("since_dose" in given):
        raise InputError(f"{target.label} needs both doses and since_dose, or neither.")
    if "doses" in given and ((given["doses"] > 0) & (given["since_dose"] == NEVER)).any():
        raise InputError(
            f"{target.label}: someone with doses has no since_dose. Give them a number."
        )
    return target
