"""Numbers and names in plain words, in the study's own terms."""

from raydt.results.base import Estimate
from raydt.results.summary import Findings
from raydt.study import Study

POLICY_NAMES = {
    "q_table": "Learned table",
    "paper": "Paper's learner",
    "best": "Best table",
    "observed": "Observed practice",
    "all": "Treat everyone",
    "none": "Treat no one",
}
KINDS_OF_BLANK = ("people at entry", "steps carried forward", "steps past the limit")
SAMPLE_NAMES = {"all": "all people", "held_out": "held-out people"}


def number(value: float | None, style: str = ".2f") -> str:
    return "n/a" if value is None else format(value, style)


def count(value: int | None) -> str:
    return "*" if value is None else f"{value:,}"


def amount(value: int | None, things: str) -> str:
    """So many things, in the singular if need be. `things` begins with a plural."""
    if value == 1:
        plural, space, rest = things.partition(" ")
        return f"1 {'person' if plural == 'people' else plural.removesuffix('s')}{space}{rest}"
    return f"{'a few' if value is None else count(value)} {things}"


def interval(estimate: Estimate, style: str = ".2f") -> str:
    if estimate.value is None:
        return number(None)
    value, low, high = (number(x, style) for x in (estimate.value, estimate.low, estimate.high))
    return f"{value} ({low} to {high})"


def best_table_name(method: str | None) -> str:
    return "Best by search" if method == "search" else POLICY_NAMES["best"]


def policy_name(findings: Findings, key: str) -> str:
    """A strategy keeps the name that the study gives it."""
    return best_table_name(findings.best_table) if key == "best" else POLICY_NAMES.get(key, key)


def level_name(study: Study, covariate: str, level: str) -> str:
    if study.factor(covariate).kind == "constant":
        return level
    if study.factor(covariate).kind == "binary":
        without = "not" if covariate.endswith(("ed", "nt", "ive")) else "no"
        return covariate if level == "1" else f"{without} {covariate}"
    return f"{covariate} {level}"


def group_name(study: Study, group: dict[str, str]) -> str:
    return ", ".join(level_name(study, covariate, level) for covariate, level in group.items())


def the_treatment(study: Study) -> str:
    """The treatment's name with its article. A proper name or a code takes none."""
    name = study.treatment.name
    return name if name[0].isupper() or any(map(str.isdigit, name)) else f"the {name}"


def origin(study: Study) -> str:
    """What a table's options are counted from."""
    decision = study.decision
    if decision.pattern == "repeated":
        return "the last dose" if decision.after_dose else "entry or the last dose"
    return f"dose {decision.after_dose}" if decision.after_dose else "entry"
