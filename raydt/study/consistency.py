"""Whether a study's outcomes, their costs and its outside figures agree with the rest of it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from raydt.study.by_group import rows_by_group
from raydt.study.outside_figures import OutsideFigure
from raydt.study.time import DAYS_IN

if TYPE_CHECKING:
    from raydt.study.schema import Study


def check_outcomes(study: "Study") -> None:
    _check_kinds(study)
    _check_names(study)
    _check_costs(study)
    _check_economics(study)
    for key, figure in outside_figures(study):
        try:
            rows_by_group(study, figure)
        except ValueError as fault:
            raise ValueError(f"{key}: {fault}") from None


def _check_kinds(study: "Study") -> None:
    event, layout = study.event, study.time.layout
    if event.recurrent and layout in ("follow-up", "no time"):
        raise ValueError("event: a recurrent one needs a row for each case; use start-stop rows")
    if event.above is not None and event.column not in (v.column for v in study.end_values):
        raise ValueError("event: above needs the column of one of the end_values")
    if not event.ends_a_record and any(outcome.includes_event for outcome in study.outcomes):
        raise ValueError("includes_event needs an event that ends a record; remove it")
    if study.untimed and not study.decision.at_entry:
        raise ValueError(
            f"other_outcomes: {study.untimed[0].name} has no time, so it may have come before "
            "treatment; give its time with timed: true, or use start-stop rows"
        )
    for value in study.end_values:
        if study.terminal and value.if_ended is None:
            raise ValueError(
                f"end_values: give {value.name} an if_ended, which is what it counts as for "
                f"someone who has had {study.outcomes[study.terminal[0]].name}"
            )
    if study.time_free and (layout == "no time" or not study.terminal):
        raise ValueError("time_free needs times, and an event that ends a record")
    if study.twin.kind == "paper" and not study.has_plain_outcomes:
        raise ValueError("the paper's twin takes no recurrent event and no end_values")


def _check_names(study: "Study") -> None:
    names = [outcome.name for outcome in study.all_outcomes]
    has_a_use_for_names = study.is_priced or study.economics or len(study.competing_events) > 1
    for name in names if has_a_use_for_names else names[len(study.outcomes) :]:
        if names.count(name) > 1:
            raise ValueError(f"two outcomes are called {name!r}; rename one")
    asked = {"main_outcome": filter(None, [study.main_outcome])}
    asked["economics.outcomes"] = filter(None, study.economics.outcomes if study.economics else ())
    for key, own in asked.items():
        if unknown := set(own) - set(names):
            raise ValueError(
                f"{key}: no outcome is called {min(unknown)!r}; use {', '.join(names)}"
            )


def _check_costs(study: "Study") -> None:
    main, cost = study.all_outcomes[study.main], study.costs[study.main]
    if main in study.side_effects:
        raise ValueError("main_outcome: the records say nothing of a side effect; choose another")
    if not cost:
        raise ValueError(
            f"{main.name} is the main outcome, so give it a cost: above 0 if more is worse, and "
            "below 0 if more is better"
        )
    if study.main == 0 and cost < 0:
        raise ValueError(
            "the event is what treatment is to prevent, so its cost must be above 0; to give the "
            "verdict on a good outcome, name that as main_outcome"
        )


def _check_economics(study: "Study") -> None:
    if study.economics and study.economics.discount and study.time.unit not in DAYS_IN:
        raise ValueError(f"economics.discount needs a time.unit of {', '.join(DAYS_IN)}")


def outside_figures(study: "Study") -> Iterator[tuple[str, OutsideFigure]]:
    for effect in study.side_effects:
        yield f"side_effects.{effect.name}", effect.per_million_doses
    if economics := study.economics:
        for name, burden in [("dose", economics.dose), *economics.outcomes.items()]:
            yield f"economics.{name}.qalys_lost", burden.qalys_lost
            yield f"economics.{name}.money", burden.money
