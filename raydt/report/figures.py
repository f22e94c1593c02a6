"""A run's figures."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from raydt.common.arrays import Array
from raydt.report.canvas import BLUE, GREY, INK, ORANGE, SKY, new_figure, wrapped
from raydt.report.sentences import is_wrongly_withheld
from raydt.report.words import SAMPLE_NAMES, group_name, level_name, policy_name
from raydt.results.advice import BENEFIT, INSUFFICIENT, GroupResult
from raydt.results.base import Estimate
from raydt.results.summary import RunSummary, ValidateSummary
from raydt.results.validation import SampleFit
from raydt.study import Study

MAX_PANELS = 40
MAX_HEIGHT = 180


def drawings(summary: RunSummary | ValidateSummary) -> dict[str, Callable[[], Figure]]:
    """What draws each figure, by its file's name."""
    found: dict[str, Callable[[], Figure]] = {
        f"twin_fit_{name}": partial(twin_fit, summary.study, name, sample)
        for name, sample in summary.validation.items()
    }
    if isinstance(summary, RunSummary):
        for draw in (policy_table, policy_costs, risk_ratios, learning):
            found[draw.__name__] = partial(draw, summary)
        if summary.groups[0].cost_by_step:
            found["cost_by_step"] = partial(cost_by_step, summary)
        if summary.second_opinion:
            found["followers"] = partial(followers, summary)
    return found


def _numbers(values: Iterable[float | None]) -> Array:
    """The values with NaN for None, which is not drawn."""
    return np.array(list(values), float)


def _columns(estimates: Sequence[Estimate]) -> tuple[Array, Array, Array]:
    """The values, the lower ends and the upper ends."""
    return (
        _numbers(estimate.value for estimate in estimates),
        _numbers(estimate.low for estimate in estimates),
        _numbers(estimate.high for estimate in estimates),
    )


def policy_table(run: RunSummary) -> Figure:
    """The last grouping covariate runs across if it has few levels; the others run down."""
    study = run.study
    *others, last = study.decision.groups
    across = study.group_shape[-1] if others and study.group_shape[-1] <= 3 else 1
    down = len(run.groups) // across
    figure = new_figure(min(0.7 + 0.52 * down, MAX_HEIGHT))
    axes = figure.subplots()
    for position, group in enumerate(run.groups):
        y, x = divmod(position, across)
        _advice_cell(axes, study, group, x, y, font_size=11 - across)
    named = others if across > 1 else study.decision.groups
    rows = [{name: group.group[name] for name in named} for group in run.groups[::across]]
    axes.set_yticks(range(down), [wrapped(group_name(study, row), 22) for row in rows])
    levels = study.factor(last).labels if across > 1 else ()
    headings = [wrapped(level_name(study, last, level), 48 // across) for level in levels]
    axes.set_xticks(range(len(levels)), headings)
    axes.set(xlim=(-0.5, across - 0.5), ylim=(down - 0.5, -0.5))
    axes.xaxis.tick_top()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure


def _advice_cell(
    axes: Axes, study: Study, group: GroupResult, x: int, y: int, font_size: int
) -> None:
    first, never, choice = study.choice_labels[0], study.choice_labels[-1], group.recommendation
    fill, weight = {first: BLUE, never: ORANGE}.get(choice, SKY), "bold"
    lead, rest = choice, f"evidence of {group.evidence}"
    if group.evidence == INSUFFICIENT:
        fill, weight = "#e6e6e6", "normal"
        lead, rest = INSUFFICIENT, f"leans to: {choice}"
        if group.caution:
            rest = "no one to compare" if group.risk_ratio.value is None else "a check failed"
    elif is_wrongly_withheld(study, group):
        rest = f"in doubt; best table: {group.best}"
    elif group.evidence == BENEFIT and choice == never:
        rest = "not worth its cost"
    axes.add_patch(Rectangle((x - 0.49, y - 0.46), 0.98, 0.92, color=fill))
    write = partial(axes.text, ha="center", va="center", color="white" if fill == BLUE else INK)
    write(x, y - 0.16, lead, weight=weight, fontsize=font_size)
    write(x, y + 0.2, rest, fontsize=8)


def policy_costs(run: RunSummary) -> Figure:
    places = range(len(run.policies))
    figure = new_figure(0.9 + 0.32 * len(places))
    axes = figure.subplots()
    labels = [wrapped(policy_name(run, key), 24) for key in run.policies]
    colours = [BLUE if key == "q_table" else "#bbbbbb" for key in run.policies]
    cost, low, high = _columns([policy.cost_estimate for policy in run.policies.values()])
    axes.barh(places, cost, color=colours, tick_label=labels)
    axes.hlines(places, low, high, INK)
    axes.invert_yaxis()
    axes.set_xlabel(f"Cost per person-{run.study.time.step_name} (1e-4), 95% interval")
    return figure


def risk_ratios(run: RunSummary) -> Figure:
    effects = [*run.groups, run.effect]
    labels = [wrapped(group_name(run.study, group.group), 34) for group in run.groups]
    labels.append("all groups" if run.contrast == "hazard" else "everyone against no one")
    figure = new_figure(min(1.1 + 0.3 * len(effects), MAX_HEIGHT))
    axes, places = figure.subplots(), range(len(effects))
    value, low, high = _columns([effect.risk_ratio for effect in effects])
    fills = ["white" if effect.evidence == INSUFFICIENT else BLUE for effect in effects]
    axes.hlines(places, low, high, BLUE)
    axes.scatter(value, places, c=fills, edgecolors=BLUE, zorder=3)
    axes.axvline(1, color=GREY, linewidth=1)
    axes.set_xscale("log", base=2)
    least, most = axes.get_xlim()
    if most / least < 4:  # Too narrow for powers of 2 to mark a scale.
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:g}")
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
        since = _numbers(point.since for point in points)
        cost, low, high = _columns(points)
        axes.fill_between(since, low, high, alpha=0.2, lw=0)
        axes.plot(since, cost, label="treated then")
        axes.axhline(_numbers([never.value])[0], color=ORANGE, linestyle="--", label="never")
        axes.set_title(wrapped(group_name(study, group.group), 36), fontsize=8.5)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(3))
    for axes in panels[len(groups) :]:
        axes.set_visible(False)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=2)
    span = f"from dose {study.decision.after_dose} to the {study.treatment.name}"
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
        people = _numbers(count or None for count in policy.followers)
        axes.plot(people, next(lines), markersize=3, label=wrapped(policy_name(run, key), 24))
    axes.set(xlabel=run.study.time.step_name.capitalize(), ylabel="People", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    figure.legend(loc="outside upper left", ncols=2)
    return figure


def twin_fit(study: Study, name: str, sample: SampleFit) -> Figure:
    figure = new_figure(0.6 + 1.8 * len(sample.outcomes))
    panels = figure.subplots(len(sample.outcomes), sharex=True, squeeze=False).ravel()
    for axes, outcome in zip(panels, sample.outcomes, strict=True):
        steps = [rate.step for rate in outcome.by_step]
        simulated = [rate.simulated for rate in outcome.by_step]
        axes.plot(steps, simulated, "-" if len(steps) > 1 else "D", label="twin")
        first = _numbers(stretch.first for stretch in outcome.pooled)
        last = _numbers(stretch.last for stretch in outcome.pooled)
        observed, low, high = _columns([stretch.recorded for stretch in outcome.pooled])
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
    panels[0].legend()
    origin = f" (0 is {study.time.start})" if study.time.start else ""
    panels[-1].set_xlabel(study.time.step_name.capitalize() + origin)
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
