"""The study in the words of a paper: the trial that it stands for, and its methods."""

from raydt.report.tables.display import Display
from raydt.report.text import (
    advice,
    arms,
    design,
    economics,
    headline,
    outcomes,
    sentences,
    subgroups,
    words,
)
from raydt.report.text.network import shape
from raydt.report.text.words import joined
from raydt.results.summary import RunSummary
from raydt.study import Study
from raydt.study.decision import Conditions, Strategy


def protocol(run: RunSummary) -> Display:
    study = run.study
    parts = {
        "Eligibility": _eligibility(run),
        "Strategies": _strategies(run),
        "Assignment": _assignment(study),
        "Follow-up": _follow_up(study),
        "Outcomes": _outcomes(study),
        "Contrasts": _contrasts(run),
        "Assumptions": _assumptions(study),
        "Analysis": _analysis(run),
    }
    title = "The target trial, and how the data stand in for it"
    return Display(
        "The protocol, and how the trial's data answer it" if study.treatment.randomised else title,
        ["component", "target trial", "in these data"],
        [[name, *texts] for name, texts in parts.items()],
    )


def _conditions(conditions: Conditions) -> str:
    return ", ".join(f"{name} is {condition}" for name, condition in conditions.items())


def _eligibility(run: RunSummary) -> tuple[str, str]:
    study, decision = run.study, run.study.decision
    is_terminal = study.event.ends_a_record
    needs = [
        f"People who have not had {words.event(study)}." if is_terminal else "People on record."
    ]
    if decision.after_dose:
        needs.append(f"They have had {words.amount(decision.after_dose, 'doses')}.")
    if decision.eligible:
        needs.append(f"Treatment may start only where {_conditions(decision.eligible)}.")
    left_out = [each.reason for each in run.cohort.exclusions if each.people != 0]
    in_data = f"The same. Left out: {'; '.join(left_out)}." if left_out else "The same."
    return joined(*needs), in_data


def _strategy(study: Study, name: str, strategy: Strategy) -> str:
    if strategy.treat == "never":
        return f"{name}: never treat."
    at = f" at {study.time.step_name} {', '.join(map(str, strategy.at))}" if strategy.at else ""
    where = f" where {_conditions(strategy.when)}" if strategy.when else ""
    grace = f", or up to {words.amount(strategy.grace, study.time.step_name + 's')} later"
    uptake = f"{100 * strategy.uptake:g}% take it up, and the rest go untreated."
    treat = f"give {strategy.arm}" if strategy.arm else "treat"
    said = f"{name}: {treat}{at}{where}{grace if strategy.grace else ''}."
    return joined(said, uptake if strategy.uptake < 1 else "")


def _strategies(run: RunSummary) -> tuple[str, str]:
    study, treatment = run.study, run.study.treatment
    choices = " or ".join(f'"{choice}"' for choice in study.choice_labels)
    counted = f", counted from {words.origin(study)}" if study.decision.options else ""
    target = joined(
        f"No one has {words.treatment(study)}.",
        f"Everyone does, {words.everyone_treated(study) or 'at entry'}.",
        "That is with each arm in turn." if study.has_arms else "",
        f"A table by {', '.join(study.decision.groups)} says {choices}{counted}.",
        *(_strategy(study, name, strategy) for name, strategy in study.strategies.items()),
        "The best such table keeps within the budget." if run.settings.budget else "",
    )
    source = f"Treatment is read from {treatment.column}."
    learned = "The table was learned from the same records."
    return target, joined(source, sentences.question(study), learned)


def _covariates(study: Study) -> str:
    return ", ".join(study.recorded_covariates) or "no covariate"


def _assignment(study: Study) -> tuple[str, str]:
    if study.treatment.randomised:
        return "At random.", "At random, as in the trial that gave the data."
    history = "" if study.decision.at_entry else f", the {study.time.step_name} and earlier doses"
    return (
        "At random, and not blinded.",
        f"As recorded. It is taken to be as if at random, given {_covariates(study)}{history}.",
    )


def _follow_up(study: Study) -> tuple[str, str]:
    time, series = study.time, study.decision.after_dose
    if time.layout == "no time":
        return "From entry until the outcome is known.", "The data give the outcome, and no times."
    start = f"the {time.step_name} after dose {series}" if series else "entry"
    ends = ", ".join(study.outcomes[n].name if n else words.event(study) for n in study.terminal)
    until = f"{ends} or the study's end" if ends else "the study's end"
    since = f" from {time.start}" if time.start else ""
    return (
        f"From {start} until {until}, {time.duration(time.span)}{since}.",
        f"The same, or until the record ends, in steps of {time.duration(time.stride)}.",
    )


def _outcomes(study: Study) -> tuple[str, str]:
    event = study.event
    coded = f", where it is {' or '.join(event.values)}" if event.values else ""
    competing = f"The competing event is {words.competing(study)}." if study.competing else ""
    others = [each.name for each in study.all_outcomes[1:] if each not in study.competing_events]
    also = f"Also counted: {words.listed(others)}." if others else ""
    main = f"The main outcome is {study.main_outcome}." if study.main else ""
    which = "Every" if event.recurrent else "The first"
    return (
        joined(main, f"{which} occurrence of {words.event(study)}.", competing, also),
        f"Read from {event.column}{coded}.",
    )


def _contrasts(run: RunSummary) -> tuple[str, str]:
    is_as_assigned = run.study.treatment.randomised and run.study.decision.at_entry
    kind = "being assigned to" if is_as_assigned else "keeping to"
    hazard = "The overall and the groups' ratios are of hazards, from the first option on."
    return (
        f"The effect of {kind} each strategy, had no one dropped out.",
        joined(
            "The difference and the ratio of risks by the end of follow-up.",
            hazard if run.contrast == "hazard" else "",
        ),
    )


def _assumptions(study: Study) -> tuple[str, str]:
    shared = "Drop-out is explained by what is on record, and no one's treatment affects another."
    if study.treatment.randomised:
        return shared, "The same, and the model of the outcome is right."
    return shared, (
        "The same. Also, nothing unrecorded drives both treatment and outcome, each group has "
        "people treated and untreated, and the model of the outcome is right."
    )


def _analysis(run: RunSummary) -> tuple[str, str]:
    second = "A doubly robust estimate is set beside it." if run.second_opinion else ""
    return (
        "The cumulative incidence under each strategy, overall and by group.",
        joined("The g-formula, on a twin fitted to the records.", second),
    )


def methods(run: RunSummary) -> str:
    """A paragraph with this run's settings."""
    study, settings = run.study, run.settings
    kind = "synthetic records" if run.cohort.synthetic else "records"
    source = " from a randomised trial" if study.treatment.randomised else ""
    budget = f"The budget of doses was {settings.budget}." if settings.budget else ""
    return joined(
        f"We analysed {kind}{source} ({sentences.cohort(run)}) with raydt "
        f"{run.versions['raydt']}. The treatment was {study.treatment.name} and the outcome "
        f"{study.main_outcome or words.event(study)}.",
        design.method(run),
        f"Follow-up: {_follow_up(study)[0]}",
        _twin(run),
        _simulation(run),
        f"The estimand was the {'difference in means' if study.main else f'{run.contrast} ratio'}.",
        f"A table of advice by {', '.join(study.decision.groups)} was learned by tabular "
        f"Q-learning (the {settings.learner} learner; {words.amount(settings.seeds, 'seeds')} from "
        f"{settings.seed}, {words.amount(settings.epochs, 'epochs')}, discount "
        f"{study.decision.discount:g}), with {study.decision.cost_form} costs.",
        subgroups.method(run),
        sentences.source_of_the_advice(run),
        advice.price_meaning(run),
        budget,
        sentences.refit_method(run),
        arms.method(run),
        _other_outcomes(run),
        _checks(run),
        headline.extrapolation(run),
        "Counts from 1 to 10 were suppressed, with any that would give them away.",
    )


def _twin(run: RunSummary) -> str:
    study, model = run.study, "a pooled logistic regression"
    if study.twin.kind == "paper":
        model = f"an {shape(study)}"
    changing = ", ".join(study.varying)
    return joined(
        f"The chance of {words.event(study) if study.main else 'the outcome'} in each "
        f"{study.time.step_name} was modelled from treatment and {_covariates(study)} by {model}.",
        *(f"The mean of {each.name} came from a linear regression." for each in study.end_values),
        f"Those chances also give {study.time_free.name}." if study.time_free else "",
        f"These were also predicted, since they change: {changing}." if changing else "",
        words.competing(study)
        and f"The competing event, {words.competing(study)}, was modelled too.",
        *sentences.about_the_twin(study, run.twin),
    )


def _simulation(run: RunSummary) -> str:
    how = f"by simulating {run.episodes:,} people" if run.episodes else "exactly"
    return f"On this model, the twin, risks under each policy were computed {how} by the g-formula."


def _other_outcomes(run: RunSummary) -> str:
    if not run.effect.other_outcomes:
        return ""
    every = enumerate(run.study.all_outcomes)
    names = words.listed([outcome.name for n, outcome in every if n != run.study.main])
    harms = outcomes.where_it_harms(run)
    study, estimated = run.study, f"Treatment's effect on {names} was estimated too"
    priced = f". {outcomes.costs_meaning(study)}" if study.is_priced else ", but not priced."
    outside = [
        f"The rate of {each.name} came from outside the records." for each in study.side_effects
    ]
    return joined(
        estimated + priced, *outside, harms, economics.assumptions(study) if study.economics else ""
    )


def _checks(run: RunSummary) -> str:
    if not run.checks:
        return ""
    results = [f"{check.name} {'passed' if check.passed else 'failed'}" for check in run.checks]
    return (
        "The twin was compared with the records and with a cross-fitted, doubly robust estimate "
        f"(checks: {', '.join(results)})."
    )
