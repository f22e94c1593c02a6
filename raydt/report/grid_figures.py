"""A grid's figures: those of the paper, chosen by what the grid varies."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from raydt.report.canvas import COLOURS, INK, new_figure, wrapped
from raydt.report.grid_tables import Rows, caption, label, method_name, split, varied
from raydt.report.tables import Summary
from raydt.study import Study

REFERENCES = {"observed": "#555555", "all": "#999999", "none": "#cccccc"}


def drawings(study: Study, summary: Summary) -> dict[str, Callable[[], Figure]]:
    rows, grid = summary["results"], summary["grid"]
    if grid["twins"]:
        return {"twins": partial(twins, study, rows)}
    if grid["dqn"]:
        return {f"cost_by_{x}": partial(race, rows, x) for x in ("steps", "seconds")}
    by_setting = {"discount", "state"} & set(varied(rows))
    costs = partial(costs_by_setting if by_setting else policies, rows)
    return {"costs": costs, "rewards": partial(rewards, rows)}


def _panels(
    rows: Rows, axes: list[str], height: float, most: int = 3
) -> tuple[Figure, list[tuple[Axes, Rows]]]:
    """A panel for each setting of `axes`, under room for a legend."""
    parts = split(rows, *axes)
    across = min(len(parts), most)
    down = -(-len(parts) // across)
    figure = new_figure(1 + down * height * (1.6 if len(parts) == 1 else 1))
    panels = figure.subplots(down, across, squeeze=False).ravel()
    for panel, values in zip(panels, parts, strict=False):
        panel.set_title(wrapped(caption(axes, values), 66 // across), fontsize=9)
        panel.tick_params(labelsize=8)
    for panel in panels[len(parts) :]:
        panel.set_visible(False)
    return figure, list(zip(panels, parts.values(), strict=False))


def _finish(figure: Figure, y: str, columns: int = 3) -> Figure:
    figure.supylabel(y, fontsize=10)
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=columns, fontsize=8)
    return figure


def policies(rows: Rows) -> Figure:
    figure, panels = _panels(rows, ["alpha"], 1.5)
    for panel, own in panels:
        for place, row in enumerate(own):
            panel.bar(place, row["cost"], yerr=row["cost_sd"], capsize=2, label=method_name(row))
        for place, (name, grey) in enumerate(REFERENCES.items(), len(own)):
            panel.bar(place, own[0]["reference"][name], color=grey, label=name)
        panel.set_xticks([])
    return _finish(figure, "Cost (1e-4), mean and s.d. of seeds")


def costs_by_setting(rows: Rows) -> Figure:
    axes = [axis for axis in varied(rows) if axis != "alpha"]
    figure, panels = _panels(rows, ["alpha"], 1.7, most=1)
    for panel, own in panels:
        methods = split(own, "method").values()
        for number, line in enumerate(methods):
            places = np.arange(len(line)) + 0.8 * ((number + 0.5) / len(methods) - 0.5)
            costs, errors = ([row[name] for row in line] for name in ("cost", "cost_sd"))
            panel.bar(
                places,
                costs,
                0.8 / len(methods),
                yerr=errors,
                capsize=2,
                label=method_name(line[0]),
            )
        names = [wrapped(", ".join(label(row[axis]) for axis in axes), 16) for row in line]
        panel.set_xticks(range(len(line)), names)
        best = [row["reference"]["best"] for row in line]
        panel.plot(range(len(line)), best, ":", color=INK, label="Best table")
    panel.set_xlabel(", ".join(axes).capitalize())
    return _finish(figure, "Cost (1e-4), mean and s.d. of seeds")


def rewards(rows: Rows) -> Figure:
    figure, panels = _panels(rows, varied(rows) or ["alpha"], 1.3)
    for panel, own in panels:
        for row, line in zip(own, ("-", "--", "-.", ":"), strict=False):
            reward = row["curves"]["reward"]
            panel.plot(range(1, len(reward) + 1), reward, line, label=method_name(row))
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        panel.ticklabel_format(useOffset=False)
    panel.set_xlabel("Epoch")
    return _finish(figure, "Mean reward while exploring (1e-4)")


def race(rows: Rows, x: str) -> Figure:
    figure, panels = _panels(rows, ["alpha"], 2.4, most=1)
    for panel, own in panels:
        networks = [row for row in own if row["kind"] == "dqn"]
        families = list(dict.fromkeys(", ".join(r["method"].split(", ")[:2]) for r in networks))
        for row in networks:
            family = ", ".join(row["method"].split(", ")[:2])
            colour, line = (
                COLOURS[families.index(family) % len(COLOURS)],
                "-" if family == row["method"] else "--",
            )
            panel.plot(
                row["curves"][x],
                row["curves"]["cost"],
                line,
                color=colour,
                lw=1,
                label=row["method"],
            )
        for row, marker in zip((r for r in own if r["kind"] != "dqn"), "os^v", strict=False):
            curves, style = row["curves"], {"color": INK, "mfc": "none", "ms": 4, "lw": 0.6}
            panel.plot(curves[x], curves["cost"], marker=marker, label=method_name(row), **style)  # type: ignore[arg-type]
        panel.axhline(own[0]["reference"]["best"], color=INK, linestyle=":", label="Best table")
        panel.set_xscale("log")
        panel.xaxis.set_major_formatter("{x:,.10g}")
        panel.xaxis.set_minor_formatter("")
    panel.set_xlabel("Environment steps" if x == "steps" else "Wall time (s)")
    return _finish(figure, "Exact cost of the greedy policy (1e-4)", 2)


def twins(study: Study, rows: Rows) -> Figure:
    figure = new_figure(1.2 + 0.3 * len(rows))
    panels = figure.subplots(1, len(study.outcomes), sharey=True, squeeze=False).ravel()
    for panel, outcome in zip(panels, study.outcomes, strict=True):
        panel.barh(range(len(rows)), [100 * row[f"mae {outcome.name}"] for row in rows])
        panel.set(title=wrapped(outcome.name, 18), xlabel="MAE (1e-2)")
    panels[0].set_yticks(
        range(len(rows)), [f"{row['method']} (ran {row['epoch']})" for row in rows], fontsize=7
    )
    panels[0].invert_yaxis()
    return figure
