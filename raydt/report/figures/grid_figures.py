"""A grid's figures: those of the paper, chosen by what the grid varies."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from raydt.report.figures.canvas import COLOURS, INK, new_figure, wrapped
from raydt.report.tables.grid_tables import Results, caption, label, method_name, split, varied
from raydt.report.text.words import best_table_name
from raydt.results.grid import LearnerResult
from raydt.results.summary import GridSummary

REFERENCES = {"observed": "#555555", "all": "#999999", "none": "#cccccc"}
PANELS_ACROSS = 3


def drawings(summary: GridSummary) -> dict[str, Callable[[], Figure]]:
    if summary.twins:
        return {"twins": partial(twins, summary)}
    if summary.grid.dqn:
        return {
            "cost_by_steps": partial(race, summary, "steps"),
            "cost_by_seconds": partial(race, summary, "seconds"),
        }
    by_setting = {"discount", "state"} & set(varied(summary.learners))
    costs = costs_by_setting if by_setting else policies
    return {"costs": partial(costs, summary), "rewards": partial(rewards, summary.learners)}


def panels_by(
    results: Results, axes: list[str], height: float, most: int = PANELS_ACROSS
) -> tuple[Figure, list[tuple[Axes, Results]]]:
    """A panel for each setting of `axes`, under room for a legend."""
    parts = split(results, *axes)
    across = min(len(parts), most)
    down = -(-len(parts) // across)
    figure = new_figure(1 + down * height * (1.6 if len(parts) == 1 else 1))
    panels = figure.subplots(down, across, squeeze=False).ravel()
    for panel, part in zip(panels, parts, strict=False):
        panel.set_title(wrapped(caption(part[0], axes), 66 // across), fontsize=9)
        panel.tick_params(labelsize=8)
    for panel in panels[len(parts) :]:
        panel.set_visible(False)
    return figure, list(zip(panels, parts, strict=False))


def finished(figure: Figure, y: str, columns: int = 3) -> Figure:
    # On one line, it would be taller than a single row of panels.
    figure.supylabel(wrapped(y, 24), fontsize=10, multialignment="center")
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=columns, fontsize=8)
    return figure


def policies(summary: GridSummary) -> Figure:
    figure, panels = panels_by(summary.learners, ["alpha"], 1.5)
    for panel, results in panels:
        for place, result in enumerate(results):
            panel.bar(place, result.cost, yerr=result.cost_sd, capsize=2, label=method_name(result))
        for place, (name, grey) in enumerate(REFERENCES.items(), len(results)):
            panel.bar(place, results[0].reference[name], color=grey, label=name)
        panel.set_xticks([])
    return finished(figure, "Cost (1e-4), mean and s.d. of seeds")


def costs_by_setting(summary: GridSummary) -> Figure:
    axes = [axis for axis in varied(summary.learners) if axis != "alpha"]
    figure, panels = panels_by(summary.learners, ["alpha"], 1.7, most=1)
    for panel, results in panels:
        methods = split(results, "method")
        for number, line in enumerate(methods):
            panel.bar(
                np.arange(len(line)) + 0.8 * ((number + 0.5) / len(methods) - 0.5),
                [result.cost for result in line],
                0.8 / len(methods),
                yerr=[result.cost_sd for result in line],
                capsize=2,
                label=method_name(line[0]),
            )
        names = [wrapped(", ".join(label(result, axis) for axis in axes), 16) for result in line]
        panel.set_xticks(range(len(line)), names)
        best = [result.reference["best"] for result in line]
        panel.plot(best, ":", color=INK, label=best_table_name(summary.best_table))
    panel.set_xlabel(", ".join(axes).capitalize())
    return finished(figure, "Cost (1e-4), mean and s.d. of seeds")


def rewards(learners: Results) -> Figure:
    figure, panels = panels_by(learners, varied(learners) or ["alpha"], 1.3)
    for panel, results in panels:
        for result, line in zip(results, ("-", "--", "-.", ":"), strict=False):
            reward = result.curves.reward or ()
            panel.plot(range(1, len(reward) + 1), reward, line, label=method_name(result))
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        panel.ticklabel_format(useOffset=False)
    for panel, _ in panels[-PANELS_ACROSS:]:
        panel.set_xlabel("Epoch")
    return finished(figure, "Mean reward while exploring (1e-4)")


def _family(result: LearnerResult) -> str:
    """A network's size and learning rate, without what it sees as values."""
    return ", ".join(result.method.split(", ")[:2])


def race(summary: GridSummary, against: Literal["steps", "seconds"]) -> Figure:
    def curve(result: LearnerResult) -> tuple[tuple[float, ...], tuple[float, ...]]:
        curves = result.curves
        return curves.steps if against == "steps" else curves.seconds, curves.cost

    figure, panels = panels_by(summary.learners, ["alpha"], 2.4, most=1)
    for panel, results in panels:
        networks = [result for result in results if result.kind == "dqn"]
        families = list(dict.fromkeys(map(_family, networks)))
        for result in networks:
            colour = COLOURS[families.index(_family(result)) % len(COLOURS)]
            line = "-" if _family(result) == result.method else "--"
            panel.plot(*curve(result), line, color=colour, lw=1, label=result.method)
        tabular = [result for result in results if result.kind == "tabular"]
        for result, marker in zip(tabular, "os^v", strict=False):
            name = method_name(result)
            panel.plot(
                *curve(result), f"{marker}-", color=INK, mfc="none", ms=4, lw=0.6, label=name
            )
        best = results[0].reference["best"]
        panel.axhline(best, color=INK, linestyle=":", label=best_table_name(summary.best_table))
        panel.set_xscale("log")
        panel.xaxis.set_major_formatter("{x:,.10g}")
        panel.xaxis.set_minor_formatter("")
    panel.set_xlabel("Environment steps" if against == "steps" else "Wall time (s)")
    return finished(figure, "Cost of the greedy policy (1e-4)", 2)


def twins(summary: GridSummary) -> Figure:
    results, outcomes = summary.twins, summary.study.outcomes
    figure = new_figure(1.2 + 0.3 * len(results))
    panels = figure.subplots(1, len(outcomes) + 1, sharey=True, squeeze=False).ravel()
    ratios = np.array([twin.risk_ratio for twin in results], float)
    panels[-1].plot(ratios, range(len(results)), "o")
    panels[-1].set(title="effect", xlabel="risk ratio", xmargin=0.15)
    if truth := summary.true_risk_ratio:
        panels[-1].axvline(truth, color=INK, linestyle="--", linewidth=1)
        panels[-1].set_xlabel("risk ratio\n(line: true)")
    for panel, outcome in zip(panels[:-1], outcomes, strict=True):
        panel.barh(range(len(results)), [100 * twin.mae[outcome.name] for twin in results])
        panel.set(title=wrapped(outcome.name, 12), xlabel="MAE (1e-2)")
    names = [f"{twin.method} (ran {twin.epoch})" for twin in results]
    panels[0].set_yticks(range(len(results)), names, fontsize=7)
    panels[0].invert_yaxis()
    return figure
