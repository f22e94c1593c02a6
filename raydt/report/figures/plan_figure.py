"""A plan in one picture: each scenario's season, and what each table would regret."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from raydt.report.figures.canvas import COLOURS, GREY, INK, columns, new_figure, wrapped
from raydt.report.text import plan as text
from raydt.results.summary import PlanSummary

MOST_TICKS = 6


def drawings(plan: PlanSummary) -> dict[str, Callable[[], Figure]]:
    return {"plan": partial(_plan, plan)}


def _plan(plan: PlanSummary) -> Figure:
    scenarios = len(plan.scenarios.scenarios)
    heights = [2.8, 0.6 + len(plan.tables) * (0.2 + 0.09 * scenarios)]
    figure = new_figure(sum(heights) + 0.9 + 0.1 * scenarios)
    grid = figure.add_gridspec(2, height_ratios=[heights[0] + 0.6, heights[1]])
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    _seasons(above.subplots(), plan)
    _regrets(below.subplots(), plan)
    return figure


def _colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def _seasons(axes: Axes, plan: PlanSummary) -> None:
    handles = []
    for number, (name, own) in enumerate(plan.advised.by_scenario.items()):
        without, colour = plan.no_campaign.by_scenario[name].cases_by_step, _colour(number)
        handles += axes.plot(own.cases_by_step, ".-", color=colour, label=wrapped(name, 22))
        axes.plot(without, ":", color=colour)
        axes.fill_between(range(len(without)), own.cases_by_step, without, color=colour, alpha=0.12)
    opens = [plan.steps.index(date) for date in set(plan.advised.dates) if date]
    marks = axes.plot(
        opens, [0] * len(opens), "^", color=INK, clip_on=False, label="campaigns open"
    )
    handles += [Line2D([], [], color=GREY, linestyle=":", label=text.NO_CAMPAIGN)]
    ticks = range(0, len(plan.steps), -(-len(plan.steps) // MOST_TICKS))
    axes.set_xticks(ticks, [plan.steps[n] for n in ticks], fontsize=8)
    axes.set_ylim(bottom=0)
    axes.set_title(f"Projected cases in each {plan.study.time.step_name}, as advised")
    handles += marks if opens else []
    axes.legend(handles=handles, ncols=3, loc="upper center", bbox_to_anchor=(0.45, -0.12))


def _regrets(axes: Axes, plan: PlanSummary) -> None:
    names, rows = list(plan.scenarios.scenarios), np.arange(len(plan.tables))
    height = 0.8 / len(names)
    for number, name in enumerate(names):
        value, low, high = columns([table.by_scenario[name].regret for table in plan.tables])
        place = rows - 0.4 + height * (number + 0.5)
        axes.hlines(place, low, high, color=_colour(number), linewidth=1)
        axes.plot(value, place, "o", color=_colour(number), markersize=4)
    labels = [wrapped(text.table_name(table), 18) for table in plan.tables]
    axes.set_yticks(rows, labels, fontsize=9)
    axes.get_yticklabels()[0].set_fontweight("bold")
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.axvline(0, color=GREY, linewidth=0.6, zorder=0)
    axes.set_title("Regret, in cases' worth (95% intervals)")
