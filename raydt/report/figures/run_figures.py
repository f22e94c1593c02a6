"""A run's figures."""

from collections.abc import Callable
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from raydt.report.figures.advice_figures import advice_by_price, policy_table
from raydt.report.figures.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    columns,
    new_figure,
    numbers,
    ratio_scale,
    wrapped,
)
from raydt.report.figures.curve_figures import allocation, effect_duration, risk_curves
from raydt.report.figures.economic_figures import acceptability
from raydt.report.figures.tree_figure import group_tree
from raydt.report.text.policies import distinct_policies
from raydt.report.text.words import SAMPLE_NAMES, group_name, policy_name, with_its_arm
from raydt.results.advice import INSUFFICIENT
from raydt.results.summary import RunSummary, ValidateSummary
from raydt.results.validation import SampleFit
from raydt.study import Study

MAX_PANELS = 40


def drawings(summary: RunSummary | ValidateSummary) -> dict[str, Callable[[], Figure]]:
    """What draws each figure, by its file's name."""
    found: dict[str, Callable[[], Figure]] = {
        f"twin_fit_{name}": partial(twin_fit, summary.study, name, {"twin": sample})
        for name, sample in summary.validation.items()
    }
    if isinstance(summary, RunSummary):
        draws = [policy_table, advice_by_price, policy_costs, risk_ratios, learning]
        if len(summary.study.leaves) > 1:
            draws.append(group_tree)
        if summary.risk_curves:
            draws.append(risk_curves)
        if summary.economics:
            draws.append(acceptability)
        if summary.allocation:
            draws.append(allocation)
        if summary.regressions and len(summary.regressions.odds_ratios) > 1:
            draws.append(effect_duration)
        for draw in draws:
            found[draw.__name__] = partial(draw, summary)
        if summary.groups[0].cost_by_step:
            found["cost_by_step"] = partial(cost_by_step, summary)
        if summary.second_opinion:
            found["followers"] = partial(followers, summary)
    return found


def policy_costs(run: RunSummary) -> Figure:
    names = distinct_policies(run)
    places = range(len(names))
    figure = new_figure(0.9 + 0.5 * len(places))
    axes = figure.subplots()
    labels = [wrapped(name, 28) for name in names.values()]
    colours = [BLUE if key == run.advised else "#bbbbbb" for key in names]
    cost, low, high = columns([run.policies[key].cost_estimate for key in names])
    axes.barh(places, cost, color=colours, tick_label=labels)
    axes.hlines(places, low, high, INK)
    axes.invert_yaxis()
    axes.set_xlabel(f"Cost per person-{run.study.time.step_name} (1e-4), 95% interval")
    return figure


def risk_ratios(run: RunSummary) -> Figure:
    effects = [run.effect, *run.groups]
    labels = ["all groups" if run.contrast == "hazard" else "everyone against no one"]
    labels = [wrapped(f"everyone ({run.leading_arm})", 34)] if run.leading_arm else labels
    labels += [wrapped(with_its_arm(run.study, group), 34) for group in run.groups]
    figure = new_figure(1.1 + 0.3 * len(effects))
    axes, places = figure.subplots(), range(len(effects))
    value, low, high = columns([effect.risk_ratio for effect in effects])
    fills = ["white" if effect.evidence == INSUFFICIENT else BLUE for effect in effects]
    axes.hlines(places, low, high, BLUE)
    axes.scatter(value, places, c=fills, edgecolors=BLUE, zorder=3)
    axes.axvline(1, color=GREY, linewidth=1)
    ratio_scale(axes.xaxis)
    axes.set_yticks(places, labels, fontsize=8.5)
    axes.set(
        ylim=(len(effects) - 0.5, -0.5),
        xlabel="Risk ratio, 95% interval\n(hollow: insufficient evidence)",
    )
    return figure


def cost_by_step(run: RunSummary) -> Figure:
    study, groups = run.study, run.groups[:MAX_PANELS]
    down = -(-len(groups) // 2)
    figure = new_figure(0.9 + 1.25 * down)
    panels = figure.subplots(down, 2, sharex=True, squeeze=False).ravel()
    for axes, group in zip(panels, groups, strict=False):
        *points, never = group.cost_by_step or ()
        since = numbers(point.since for point in points)
        cost, low, high = columns(points)
        axes.fill_between(since, low, high, alpha=0.2, lw=0)
        axes.plot(since, cost, label="treated then")
        axes.axhline(numbers([never.value])[0], color=ORANGE, linestyle="--", label="never")
        axes.set_title(wrapped(group_name(study, group.group), 36), fontsize=8.5)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(3))
    for axes in panels[len(groups) :]:
        axes.set_visible(False)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=2)
    span = f"from dose {study.decision.after_dose} to treatment"
    figure.supxlabel(f"{study.time.step_name.capitalize()}s {span}", fontsize=10)
    figure.supylabel("Cost (1e-4), 95% interval", fontsize=10)
    return figure


def learning(run: RunSummary) -> Figure:
    figure = new_figure(4)
    costs, rewards = figure.subplots(2, sharex=True)
    for (key, curves), line in zip(run.learning.items(), ("o-", "s--"), strict=False):
        epochs = range(1, len(curves.cost) + 1)
        costs.fill_between(epochs, curves.cost_low, curves.cost_high, alpha=0.2, lw=0)
        costs.plot(epochs, curves.cost, line, markersize=3, label=policy_name(run, key))
        rewards.plot(epochs, curves.reward, line, markersize=3)
    title = "Cost of the table so far (1e-4)"
    if best := run.policies.get("best"):
        costs.axhline(best.cost, color=INK, linestyle=":", label=policy_name(run, "best"))
        title += ": mean and range of seeds"
    costs.set_title(title)
    costs.ticklabel_format(useOffset=False)
    costs.legend()
    rewards.set(title="Mean reward while exploring (1e-4)", xlabel="Epoch")
    rewards.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def followers(run: RunSummary) -> Figure:
    assert run.second_opinion
    figure = new_figure(3.2)
    axes, lines = figure.subplots(), cycle(("o-", "s--", "^:", "v-."))
    for key, policy in (run.second_opinion.policies or {}).items():
        people = numbers(count or None for count in policy.followers)
        axes.plot(people, next(lines), markersize=3, label=wrapped(policy_name(run, key), 24))
    axes.set(xlabel=run.study.time.step_name.capitalize(), ylabel="People", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    figure.legend(loc="outside upper left", ncols=2)
    return figure


def twin_fit(study: Study, name: str, twins: dict[str, SampleFit]) -> Figure:
    """Each twin's fit, by its label, to the sample of this `name`."""
    sample = next(iter(twins.values()))
    figure = new_figure(0.9 + 1.8 * len(sample.outcomes))
    panels = figure.subplots(len(sample.outcomes), sharex=True, squeeze=False).ravel()
    for number, (axes, outcome) in enumerate(zip(panels, sample.outcomes, strict=True)):
        steps = [rate.step for rate in outcome.by_step]
        for (label, fit), line in zip(twins.items(), ("-", "--"), strict=False):
            simulated = [rate.simulated for rate in fit.outcomes[number].by_step]
            axes.plot(steps, simulated, line if len(steps) > 1 else "D", label=label)
        first = numbers(stretch.first for stretch in outcome.pooled)
        last = numbers(stretch.last for stretch in outcome.pooled)
        observed, low, high = columns([stretch.recorded for stretch in outcome.pooled])
        axes.errorbar(
            (first + last) / 2,
            observed,
            abs(np.array([low, high]) - observed),
            (last - first) / 2,
            "o",
            color=INK,
            markersize=3,
            linewidth=0.8,
            label="observed",
        )
        axes.set_title(wrapped(f"{outcome.outcome} per 1,000, {SAMPLE_NAMES[name]}", 60))
        axes.set_ylim(bottom=0)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    origin = f" (0 is {study.time.start})" if study.time.start else ""
    panels[-1].set_xlabel(study.time.step_name.capitalize() + origin)
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
