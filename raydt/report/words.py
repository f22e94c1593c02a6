"""Results in plain words, in the study's own terms."""

import shlex
from dataclasses import dataclass
from typing import Any

from raydt.evidence.evidence import BENEFIT, HARM, INSUFFICIENT
from raydt.report.tables import Summary
from raydt.study import Study

POLICY_NAMES = {
    "q_table": "Learned table",
    "paper": "Paper's learner",
    "best": "Best table",
    "observed": "Observed practice",
    "all": "Treat everyone",
    "none": "Treat no one",
}
KINDS_OF_BLANK = {
    "at_entry": "people at entry",
    "carried": "steps carried forward",
    "expired": "steps past the limit",
}
SAMPLE_NAMES = {"all": "all people", "held_out": "held-out people"}


def number(value: float | None, style: str = ".2f") -> str:
    return "n/a" if value is None else format(value, style)


def count(value: int | None) -> str:
    return "*" if value is None else f"{value:,}"


def amount(value: int | None, things: str) -> str:
    """`things` begins with a plural."""
    if value == 1:
        plural, space, rest = things.partition(" ")
        return f"1 {'person' if plural == 'people' else plural.removesuffix('s')}{space}{rest}"
    return f"{'a few' if value is None else count(value)} {things}"


def interval(estimate: dict[str, Any], style: str = ".2f") -> str:
    value, low, high = (number(estimate[part], style) for part in ("value", "low", "high"))
    return value if estimate["value"] is None else f"{value} ({low} to {high})"


def level_name(study: Study, covariate: str, level: str) -> str:
    if study.factor(covariate).kind == "constant":
        return level
    if study.factor(covariate).kind == "binary":
        without = "not" if covariate.endswith(("ed", "nt", "ive")) else "no"
        return covariate if level == "1" else f"{without} {covariate}"
    return f"{covariate} {level}"


def group_name(study: Study, group: dict[str, str]) -> str:
    return ", ".join(level_name(study, covariate, level) for covariate, level in group.items())


def _who(study: Study, rows: list[dict[str, Any]]) -> str:
    """Name the groups briefly: a level of the first covariate stands for all groups within it."""
    if len(rows) == len(study.group_labels):
        return "every group"
    first = study.decision.groups[0]
    within = len(study.group_labels) // study.group_shape[0]
    names = []
    for level in study.factor(first).labels:
        own = [row["group"] for row in rows if row["group"][first] == level]
        names += [group_name(study, g) for g in ([{first: level}] if len(own) == within else own)]
    return "; ".join(names)


@dataclass(frozen=True)
class Statement:
    lead: str
    rest: str


def the_treatment(study: Study) -> str:
    """A proper name or a code takes no article."""
    name = study.treatment.name
    return name if name[0].isupper() or any(map(str.isdigit, name)) else f"the {name}"


def origin(study: Study) -> str:
    """What a table's options are counted from."""
    decision = study.decision
    if decision.pattern == "repeated":
        return "the last dose" if decision.after_dose else "entry or the last dose"
    return f"dose {decision.after_dose}" if decision.after_dose else "entry"


def question(study: Study) -> str:
    """What is compared, and over how long, where the study's codes and steps would hide it."""
    treatment, time, sentences = study.treatment, study.time, []
    if treatment.treated:
        others = " or ".join(treatment.control) or "anything else"
        sentences.append(
            f"Treated means that {treatment.column} is {' or '.join(treatment.treated)}, and "
            f"untreated that it is {others}."
        )
    if study.decision.at_entry:
        sentences.append("The decision is made once, at entry.")
    if time.horizon:
        width = f", in steps of {time.stride:g}" if time.stride != 1 else ""
        sentences.append(f"Risks are over {time.duration(time.horizon)}{width}.")
    return " ".join(sentences)


def advice(study: Study, summary: Summary) -> list[Statement]:
    """One statement for each kind of verdict, those that the data support first."""
    kinds: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for row in summary["groups"]:
        kinds.setdefault((row["evidence"], row["recommendation"]), []).append(row)
    treatment, event = the_treatment(study), study.event.name
    statements = []
    for (evidence, choice), rows in sorted(kinds.items()):
        who, treats = _who(study, rows), choice != study.choice_labels[-1]
        when = f" in {choice} after {origin(study)}" if study.decision.options else ""
        when += " at entry" * study.decision.at_entry
        when += ", and keep to it" * (study.decision.pattern == "kept")
        if evidence == INSUFFICIENT:
            lead = f"Insufficient evidence: {who}."
            leaning = f"giving it{when}" if treats else "not giving it"
            rest = (
                f"The data do not show whether {treatment} helps or harms. "
                f"The model leans to {leaning}, which may be chance."
            )
        elif treats and evidence == BENEFIT:
            lead = f"Give {treatment}{when}: {who}."
            rest = f"The data indicate that it lowers the risk of {event}."
        elif evidence == HARM:
            lead = f"Do not give {treatment}: {who}."
            rest = f"The data indicate that it raises the risk of {event}."
            rest += " The learner advises it all the same, against the evidence." * treats
        else:
            lead = f"At this cost, do not give {treatment}: {who}."
            rest = f"It lowers the risk of {event}, but by less than a dose is taken to cost."
            rest += " Or else waiting is better." * study.decision.can_be_put_off
        statements.append(Statement(lead, rest))
    return statements


def overall_effect(study: Study, summary: Summary) -> str:
    effect = summary["effect"]
    reading = {BENEFIT: "a lower risk", HARM: "a higher risk"}.get(
        effect["evidence"], "not enough to show an effect either way"
    )
    scope = "Treating everyone against treating no one" if study.is_live else "Over all groups"
    return (
        f"{scope}, {the_treatment(study)}'s risk ratio for {study.event.name} is "
        f"{interval(effect['risk_ratio'])}: {reading}."
    )


def disagreements(study: Study, summary: Summary) -> list[str]:
    if study.is_live:
        return _better_strategies(summary)
    sentences = []
    learners = (
        ("paper", "paper", "paper's learner"),
        ("q_table", "recommendation", "learned table"),
    )
    for policy, column, name in learners:
        if rows := [row for row in summary["groups"] if row[column] != row["best"]]:
            sentences.append(
                f"The {name} disagrees with the best table, and costs "
                f"{summary['policies'][policy]['regret']:.1%} more. They differ for "
                f"{_who(study, rows)}."
            )
    return sentences


def _better_strategies(summary: Summary) -> list[str]:
    learned = summary["policies"]["q_table"]["cost"]
    return [
        f"{POLICY_NAMES.get(name, name)} costs {1 - row['cost'] / learned:.1%} less than the "
        "learned table, which is more than Monte Carlo error. Try more epochs, or other groups."
        for name, row in summary["policies"].items()
        if learned - row["cost"] > 3 * row["monte_carlo_error"]["versus_q_table"]
    ]


def refit_method(summary: Summary) -> str:
    settings = summary["settings"]
    refitted = (
        "the whole twin was refitted, its LSTM included"
        if settings["full_refit"]
        else "the twin's regression terms were refitted with its LSTM held fixed"
    )
    return (
        f"Intervals are 95%, from {settings['bootstrap']} resamples of people; in each, {refitted}."
    )


def command(summary: Summary) -> str:
    """The command that repeats the run, quoted for a shell."""
    if summary["from_python"]:
        names = ("alpha", "seed", "seeds", "epochs", "bootstrap", "people")
        options = (f"{name}={summary['settings'][name]}" for name in names)
        return f"raydt.learn(data, study, {', '.join(options)})"
    words = ["raydt", summary["command"], *filter(None, [summary.get("config")])]
    for name, value in summary["settings"].items():
        flag = f"--{name.replace('_', '-')}"
        for each in value if isinstance(value, list) else [value]:
            if each is not None and each is not False:
                words += [flag] if each is True else [flag, str(each)]
    return shlex.join(words)
