"""What was asked and how it was worked out, in sentences."""

import shlex

from raydt.report.text.network import what_it_added
from raydt.report.text.words import amount, joined, policy_name, table_name, who
from raydt.results.advice import PolicyResult, is_a_clear_saving
from raydt.results.disclosure import is_small
from raydt.results.summary import GridSummary, RunSummary, Summary
from raydt.results.validation import TrainingRecord
from raydt.study import Study


def question(study: Study) -> str:
    """What is compared, and over how long, where the study's codes and steps would hide it."""
    treatment, time, sentences = study.treatment, study.time, []
    if treatment.treated:
        others = " or ".join(treatment.control) or "anything else"
        sentences.append(
            f"Treated means that {treatment.column} is {' or '.join(treatment.treated)}, and "
            f"untreated that it is {others}."
        )
    if treatment.arms:
        sentences.append(f"{', '.join(treatment.arms)} are compared with {treatment.control_name}.")
    if study.decision.at_entry:
        sentences.append("The decision is made once, at entry.")
    if study.event.above is not None:
        sentences.append(f"The checks and the risks are of {study.event.name}.")
    if time.stride != 1:
        sentences.append(f"A step is {time.duration(time.stride)}.")
    return " ".join(sentences)


def disagreements(run: RunSummary) -> list[str]:
    """Where a learner's table is not the best, and any other policy that beats the advice."""
    sentences, advice = [], run.policies[run.advised]
    if best := run.policies.get("best"):
        found = " found by search" if run.best_table == "search" else ""
        differing = {
            "paper": [group for group in run.groups if group.paper != group.best],
            "q_table": [g for g in run.groups if (g.learned or g.recommendation) != g.best],
        }
        for key, groups in differing.items():
            if groups and _is_clearly_dearer(run.policies[key], best):
                sentences.append(
                    f"The {policy_name(run, key).lower()} disagrees with the best table{found}, "
                    f"and costs {run.policies[key].regret:.1%} more. They differ for "
                    f"{who(run.study, [group.group for group in groups])}."
                )
    for key, policy in run.policies.items():
        is_a_rival = key in ("observed", "all", "none", *run.study.strategies)
        if is_a_rival and _is_clearly_dearer(advice, policy):
            saving = (advice.cost - policy.cost) / abs(advice.cost or policy.cost)
            beats_best = best and _is_clearly_dearer(best, policy)
            sentences.append(
                f"{policy_name(run, key)} costs {saving:.1%} less than the {table_name(run)}. "
                f"Try {'other groups' if beats_best else 'more epochs'}."
            )
    return sentences


def _is_clearly_dearer(policy: PolicyResult, other: PolicyResult) -> bool:
    error = policy.monte_carlo_error.versus_q_table + other.monte_carlo_error.versus_q_table
    return is_a_clear_saving(other.cost, policy.cost, error)


def source_of_the_advice(run: RunSummary) -> str:
    """Only where it is not the learner."""
    if not run.by_search:
        return ""
    return (
        "The advice is the best table that a search found. The learner's own table costs "
        f"{run.policies['q_table'].regret:.1%} more."
    )


def cohort(summary: Summary) -> str:
    account, step = summary.cohort, summary.study.time.step_name
    counts = {"people": account.people, f"person-{step}s": account.person_months}
    counts["events"] = account.events
    return ", ".join(amount(None if is_small(n) else n, what) for what, n in counts.items())


def refit_method(run: RunSummary) -> str:
    refitted = "the twin's regression terms were refitted"
    if run.twin.has_an_lstm:
        refitted += " with its LSTM held fixed"
    if run.settings.full_refit:
        refitted = "the whole twin was refitted" + ", its LSTM included" * run.twin.has_an_lstm
    resamples = run.settings.bootstrap
    units = "whole clusters" if run.study.sampling.cluster else "people"
    method = f"Intervals are 95%, from {resamples} resamples of {units}; in each, {refitted}."
    widened = "They are widened by Student's t." if run.study.sampling.cluster else ""
    return joined(method, widened, failed_refits(run))


def failed_refits(run: RunSummary) -> str:
    if not (run.numerics and (failed := run.numerics.failed_refits)):
        return ""
    return (
        f"The refit failed in {failed} of the {run.settings.bootstrap} resamples, and the "
        f"intervals rest on the other {run.resamples}."
    )


def command(summary: Summary) -> str:
    """The command that repeats the run, quoted for a shell."""
    settings = summary.settings.model_dump(mode="json")
    if summary.from_python:
        names = ("alpha", "seed", "seeds", "epochs", "bootstrap", "people")
        options = [f"{name}={settings[name]}" for name in names]
        if settings["budget"] is not None:
            options.append(f"budget={settings['budget']!r}")
        if summary.command == "run" and summary.population:
            options.append("population=population")
        if settings.get("find_groups"):
            options.append("find_groups=True")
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
    found = [said] if (said := what_it_added(study, training)) else []
    if training.interactions:
        found.append(
            f"A search of the records added {amount(training.interactions, 'interactions')} to the "
            "twin's terms. They are in tables/coefficients.csv."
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
