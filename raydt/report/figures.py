"""A run's figures."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from raydt.evidence.evidence import BENEFIT, INSUFFICIENT
from raydt.report.canvas import BLUE, GREY, INK, ORANGE, SKY, new_figure, wrapped
from raydt.report.tables import Summary
from raydt.report.words import POLICY_NAMES, SAMPLE_NAMES, group_name, level_name
from raydt.study import Study

MAX_PANELS = 40
MAX_HEIGHT = 180


def drawings(study: Study, summary: Summary) -> dict[str, Callable[[], Figure]]:
    found: dict[str, Callable[[], Figure]] = {
        f"twin_fit_{sample}": partial(twin_fit, study, summary, sample)
        for sample in summary["validation"]
    }
    if "groups" in summary:
        exact_only = [] if study.is_live else [cost_by_step]
        for draw in (policy_table, policy_costs, risk_ratios, learning, *exact_only):
            found[draw.__name__] = partial(draw, study, summary)
    return found


def _column(rows: list[dict[str, Any]], name: str) -> np.ndarray:
    """None becomes NaN, which is not drawn."""
    return np.array([row[name] for row in rows], float)


def policy_table(study: Study, summary: Summary) -> Figure:
    """The last grouping covariate runs across if it has few levels; the others run down."""
    *others, last = study.decision.groups
    across = study.group_shape[-1] if others and study.group_shape[-1] <= 3 else 1
    down = len(summary["groups"]) // across
    figure = new_figure(min(0.7 + 0.52 * down, MAX_HEIGHT))
    axes = figure.subplots()
    for position, row in enumerate(summary["groups"]):
        y, x = divmod(position, across)
        choice, supported = row["recommendation"], row["evidence"] != INSUFFICIENT
        fill = {study.choice_labels[0]: BLUE, study.choice_labels[-1]: ORANGE}.get(choice, SKY)
        axes.add_patch(
            Rectangle((x - 0.49, y - 0.46), 0.98, 0.92, color=fill if supported else "#e6e6e6")
        )
        text: dict[str, Any] = {
            "ha": "center",
            "va": "center",
            "color": "white" if supported and fill == BLUE else INK,
        }
        unworthy = row["evidence"] == BENEFIT and choice == study.choice_labels[-1]
        lead, rest = (
            (choice, "not worth its cost" if unworthy else f"evidence of {row['evidence']}")
            if supported
            else (INSUFFICIENT, f"leans to: {choice}")
        )
        axes.text(
            x,
            y - 0.16,
            lead,
            weight="bold" if supported else "normal",
            fontsize=11 - across,
            **text,
        )
        axes.text(x, y + 0.2, rest, fontsize=8, **text)
    named = others if across > 1 else study.decision.groups
    rows = [{name: row["group"][name] for name in named} for row in summary["groups"][::across]]
    axes.set_yticks(range(down), [wrapped(group_name(study, row), 22) for row in rows])
    levels = study.factor(last).labels if across > 1 else ()
    axes.set_xticks(
        range(len(levels)), [wrapped(level_name(study, last, v), 48 // across) for v in levels]
    )
    axes.set(xlim=(-0.5, across - 0.5), ylim=(down - 0.5, -0.5))
    axes.xaxis.tick_top()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure


def policy_costs(study: Study, summary: Summary) -> Figure:
    names, rows = list(summary["policies"]), list(summary["policies"].values())
    figure = new_figure(0.9 + 0.32 * len(rows))
    axes = figure.subplots()
    labels = [wrapped(POLICY_NAMES.get(name, name), 24) for name in names]
    colours = [BLUE if name == "q_table" else "#bbbbbb" for name in names]
    axes.barh(range(len(rows)), _column(rows, "cost"), color=colours, tick_label=labels)
    axes.hlines(range(len(rows)), _column(rows, "cost_low"), _column(rows, "cost_high"), INK)
    axes.invert_yaxis()
    axes.set_xlabel(f"Cost per person-{study.time.step_name} (1e-4), 95% interval")
    return figure


def risk_ratios(study: Study, summary: Summary) -> Figure:
    rows = [*summary["groups"], summary["effect"]]
    labels = [wrapped(group_name(study, row["group"]), 34) for row in rows[:-1]] + [
        "everyone against no one" if study.is_live else "all groups"
    ]
    figure = new_figure(min(1.1 + 0.3 * len(rows), MAX_HEIGHT))
    axes = figure.subplots()
    value, low, high = (
        _column([r["risk_ratio"] for r in rows], c) for c in ("value", "low", "high")
    )
    fills = ["white" if row["evidence"] == INSUFFICIENT else BLUE for row in rows]
    axes.hlines(range(len(rows)), low, high, BLUE)
    axes.scatter(value, range(len(rows)), c=fills, edgecolors=BLUE, zorder=3)
    axes.axvline(1, color=GREY, linewidth=1)
    axes.set_xscale("log", base=2)
    least, most = axes.get_xlim()
    if most / least < 4:  # Too narrow for powers of 2 to mark a scale.
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_yticks(range(len(rows)), labels, fontsize=8.5)
    axes.set(
        ylim=(len(rows) - 0.5, -0.5),
        xlabel="Risk ratio, 95% interval\n(hollow: insufficient evidence)",
    )
    return figure


def cost_by_step(study: Study, summary: Summary) -> Figure:
    rows = summary["groups"][:MAX_PANELS]
    down = -(-len(rows) // 2)
    figure = new_figure(0.9 + 1.25 * down)
    panels = figure.subplots(down, 2, sharex=True, squeeze=False).ravel()
    for axes, row in zip(panels, rows, strict=False):
        *points, never = row["cost_by_step"]
        since = _column(points, "since")
        axes.fill_between(since, _column(points, "low"), _column(points, "high"), alpha=0.2, lw=0)
        axes.plot(since, _column(points, "value"), label="treated then")
        axes.axhline(_column([never], "value")[0], color=ORANGE, linestyle="--", label="never")
        axes.set_title(wrapped(group_name(study, row["group"]), 36), fontsize=8.5)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(3))
    for axes in panels[len(rows) :]:
        axes.set_visible(False)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=2)
    span = f"from dose {study.decision.after_dose} to the {study.treatment.name}"
    figure.supxlabel(f"{study.time.step_name.capitalize()}s {span}", fontsize=10)
    figure.supylabel("Cost (1e-4), 95% interval", fontsize=10)
    return figure


def learning(study: Study, summary: Summary) -> Figure:
    figure = new_figure(4)
    costs, rewards = figure.subplots(2, sharex=True)
    for (name, curves), line in zip(summary["learning"].items(), ("o-", "s--"), strict=False):
        epochs = range(1, len(curves["cost"]) + 1)
        costs.fill_between(epochs, curves["cost_low"], curves["cost_high"], alpha=0.2, lw=0)
        costs.plot(epochs, curves["cost"], line, markersize=3, label=POLICY_NAMES[name])
        rewards.plot(epochs, curves["reward"], line, markersize=3)
    if best := summary["policies"].get("best"):
        costs.axhline(best["cost"], color=INK, linestyle=":", label="Best table")
    costs.set_title("Cost of the table so far (1e-4)" + ": mean and range of seeds" * bool(best))
    costs.ticklabel_format(useOffset=False)
    costs.legend()
    rewards.set(title="Mean reward while exploring (1e-4)", xlabel="Epoch")
    rewards.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def twin_fit(study: Study, summary: Summary, sample: str) -> Figure:
    outcomes = summary["validation"][sample]["outcomes"]
    figure = new_figure(0.6 + 1.8 * len(outcomes))
    panels = figure.subplots(len(outcomes), sharex=True, squeeze=False).ravel()
    for axes, outcome in zip(panels, outcomes, strict=True):
        steps, pooled = outcome["by_step"], outcome["pooled"]
        first, last, rate = (_column(pooled, name) for name in ("first", "last", "observed"))
        errors = abs(np.array([_column(pooled, "low"), _column(pooled, "high")]) - rate)
        line = "-" if len(steps) > 1 else "D"
        axes.plot(_column(steps, "step"), _column(steps, "simulated"), line, label="twin")
        axes.errorbar(
            (first + last) / 2,
            rate,
            errors,
            (last - first) / 2,
            "o",
            color=INK,
            markersize=3,
            linewidth=0.8,
            label="observed",
        )
        axes.set_title(wrapped(f"{outcome['outcome']} per 1,000, {SAMPLE_NAMES[sample]}", 60))
        axes.set_ylim(bottom=0)
    panels[0].legend()
    origin = f" (0 is {study.time.start})" if study.time.start else ""
    panels[-1].set_xlabel(study.time.step_name.capitalize() + origin)
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
