"""What a run found, in sentences."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from raydt.report.words import group_name, interval, origin, policy_name, the_treatment
from raydt.results.advice import BENEFIT, HARM, INSUFFICIENT, GroupResult, PolicyResult, Verdict
from raydt.results.summary import GridSummary, RunSummary, Summary
from raydt.results.validation import TrainingRecord
from raydt.study import Study

# A gap in cost is mentioned only if it is over so many Monte Carlo errors.
CLEAR_GAP = 3
ROUNDING = 1e-9
NO_ONE = "Either no one was treated or no one went untreated, so there is nothing to compare."
NOT_TRUSTED = "A check failed, so the twin's figures should not be acted on."


@dataclass(frozen=True)
class Statement:
    lead: str
    rest: str


def who(study: Study, groups: Sequence[dict[str, str]]) -> str:
    """Name the groups briefly: a level of the first covariate stands for all groups within it."""
    if len(groups) == len(study.group_labels):
        return "every group"
    first, names = study.decision.groups[0], []
    groups_per_level = len(study.group_labels) // study.group_shape[0]
    for level in study.factor(first).labels:
        within = [group for group in groups if group[first] == level]
        if len(within) == groups_per_level:
            within = [{first: level}]
        names += [group_name(study, group) for group in within]
    return "; ".join(names)


def _who(study: Study, groups: Sequence[GroupResult]) -> str:
    return who(study, [each.group for each in groups])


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


def advice(run: RunSummary) -> list[Statement]:
    """One statement for each kind of verdict, those that the data support first."""
    kinds: dict[tuple[Verdict, str, bool], list[GroupResult]] = {}
    for group in (group for group in run.groups if not group.caution):
        kind = (group.evidence, group.recommendation, is_wrongly_withheld(run.study, group))
        kinds.setdefault(kind, []).append(group)
    found = [_statement(run.study, *kind, _who(run.study, kinds[kind])) for kind in sorted(kinds)]
    reasons = {
        NO_ONE: [g for g in run.groups if g.caution and g.risk_ratio.value is None],
        NOT_TRUSTED: [g for g in run.groups if g.caution and g.risk_ratio.value is not None],
    }
    for reason, groups in reasons.items():
        if groups:
            found.append(Statement(f"Insufficient evidence: {_who(run.study, groups)}.", reason))
    return found


def is_wrongly_withheld(study: Study, group: GroupResult) -> bool:
    """Whether the learner withholds a treatment that helps, and that the best table gives."""
    never = study.choice_labels[-1]
    withheld = group.evidence == BENEFIT and group.recommendation == never
    return withheld and group.best not in (None, never)


def _statement(study: Study, verdict: Verdict, choice: str, in_doubt: bool, who: str) -> Statement:
    treatment, event = the_treatment(study), study.event.name
    treats, when = choice != study.choice_labels[-1], _when(study, choice)
    if verdict == INSUFFICIENT:
        leaning = f"giving it{when}" if treats else "not giving it"
        return Statement(
            f"Insufficient evidence: {who}.",
            f"The data do not show whether {treatment} helps or harms. "
            f"The model leans to {leaning}, which may be chance.",
        )
    if verdict == HARM:
        reason = f"The data indicate that it raises the risk of {event}."
        if treats:
            reason += " The learner advises it all the same, against the evidence."
        return Statement(f"Do not give {treatment}: {who}.", reason)
    if treats:
        reason = f"The data indicate that it lowers the risk of {event}."
        return Statement(f"Give {treatment}{when}: {who}.", reason)
    if in_doubt:
        return Statement(
            f"The advice is in doubt: {who}.",
            f"The data indicate that {treatment} lowers the risk of {event}. The learner does not "
            "advise it at this cost, but the best table does.",
        )
    reason = f"It lowers the risk of {event}, but by less than a dose is taken to cost."
    if study.decision.can_be_put_off:
        reason += " Or else waiting is better."
    return Statement(f"At this cost, do not give {treatment}: {who}.", reason)


def _when(study: Study, choice: str) -> str:
    if study.decision.at_entry:
        return " at entry"
    when = f" in {choice} after {origin(study)}" if study.decision.options else ""
    return f"{when}, and keep to it" if study.decision.pattern == "kept" else when


def overall_effect(run: RunSummary) -> str:
    readings = {BENEFIT: "a lower risk", HARM: "a higher risk"}
    reading = readings.get(run.effect.evidence, "not enough to show an effect either way")
    if run.effect.caution:
        reading = "not to be relied on, since a check failed"
    scopes = {"hazard": "Over all groups", "risk": "Treating everyone against treating no one"}
    return (
        f"{scopes[run.contrast]}, {the_treatment(run.study)}'s risk ratio for "
        f"{run.study.event.name} is {interval(run.effect.risk_ratio)}: {reading}."
    )


def disagreements(run: RunSummary) -> list[str]:
    """Where a learner's table is not the best, and any other policy that beats the learned one."""
    sentences, learned = [], run.policies["q_table"]
    if best := run.policies.get("best"):
        found = " found by search" if run.best_table == "search" else ""
        differing = {
            "paper": [group for group in run.groups if group.paper != group.best],
            "q_table": [group for group in run.groups if group.recommendation != group.best],
        }
        for key, groups in differing.items():
            if groups and _is_clearly_dearer(run.policies[key], best):
                sentences.append(
                    f"The {policy_name(run, key).lower()} disagrees with the best table{found}, "
                    f"and costs {run.policies[key].regret:.1%} more. They differ for "
                    f"{_who(run.study, groups)}."
                )
    for key, policy in run.policies.items():
        if key not in ("best", "paper") and _is_clearly_dearer(learned, policy):
            saving = 1 - policy.cost / learned.cost
            beats_best = best and _is_clearly_dearer(best, policy)
            sentences.append(
                f"{policy_name(run, key)} costs {saving:.1%} less than the learned table. "
                f"Try {'other groups' if beats_best else 'more epochs'}."
            )
    return sentences


def _is_clearly_dearer(policy: PolicyResult, other: PolicyResult) -> bool:
    error = policy.monte_carlo_error.versus_q_table + other.monte_carlo_error.versus_q_table
    return policy.cost - other.cost > max(CLEAR_GAP * error, ROUNDING * other.cost)


def refit_method(run: RunSummary) -> str:
    refitted = "the twin's regression terms were refitted with its LSTM held fixed"
    if run.settings.full_refit:
        refitted = "the whole twin was refitted, its LSTM included"
    resamples = run.settings.bootstrap
    return f"Intervals are 95%, from {resamples} resamples of people; in each, {refitted}."


def command(summary: Summary) -> str:
    """The command that repeats the run, quoted for a shell."""
    settings = summary.settings.model_dump(mode="json")
    if summary.from_python:
        names = ("alpha", "seed", "seeds", "epochs", "bootstrap", "people")
        options = (f"{name}={settings[name]}" for name in names)
        return f"raydt.learn(data, study, {', '.join(options)})"
    words = ["raydt", summary.command]
    if isinstance(summary, GridSummary):
        words.append(summary.config)
    for name, value in settings.items():
        flag = f"--{name.replace('_', '-')}"
        for each in value if isinstance(value, list) else [value]:
            if each is True:
                words.append(flag)
            elif each is not None and each is not False:
                words += [flag, str(each)]
    return shlex.join(words)


def about_the_twin(study: Study, training: TrainingRecord) -> list[str]:
    """What the data decided about the twin."""
    found = []
    if training.epoch_kept:
        found.append(f"An LSTM clearly improved the prediction of {study.event.name}, and is used.")
    elif training.epoch_kept == 0:
        found.append(
            f"An LSTM did not clearly improve the prediction of {study.event.name} in held-out "
            "people, so that risk rests on the regression alone."
        )
    if training.uses_propensity:
        found.append(
            "Besides its other terms, the twin adjusts for each person's chance of treatment, as "
            "boosted trees estimate it from other people's records."
        )
    for kind, words in (("log", "as a logarithm"), ("rank", "as a rank")):
        if names := [name for name, scale in (training.scales or {}).items() if scale == kind]:
            found.append(
                f"To suit its spread, the twin sees each of these {words}: {', '.join(names)}."
            )
    return found
