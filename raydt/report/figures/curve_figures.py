"""Risk against time, and cases averted against doses."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from raydt.common.arrays import Array
from raydt.report.figures import canvas
from raydt.report.figures.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    columns,
    new_figure,
    numbers,
    wrapped,
)
from raydt.report.text import words
from raydt.report.text.frequencies import Crowd
from raydt.results.base import Estimate
from raydt.results.summary import RunSummary

CURVES_IN_A_PANEL = 4
# The first is that of treating no one, which every panel has.
CURVE_COLOURS = (ORANGE, BLUE, canvas.GREEN, canvas.PURPLE, canvas.SKY)
LINES = ("-", "-", "--", "-.", ":")

Curve = tuple[Estimate, ...]


def _distinct_curves(run: RunSummary) -> list[tuple[str, Curve]]:
    """Treating no one first, and the other tables last. Policies that do the same share one."""
    assert run.risk_curves
    names: dict[Curve, list[str]] = {}
    for key in sorted(run.policies, key=lambda key: (key != "none", key in ("paper", "best"))):
        names.setdefault(run.risk_curves.policies[key], []).append(words.policy_name(run, key))
    return [(wrapped(" = ".join(dict.fromkeys(own)), 58), curve) for curve, own in names.items()]


def risk_curves(run: RunSummary) -> Figure:
    assert run.risk_curves
    time, crowd = run.study.time, Crowd.of(run)
    no_one, *others = _distinct_curves(run)
    firsts = range(0, max(len(others), 1), CURVES_IN_A_PANEL)
    figure = new_figure(4.2 * len(firsts))
    panels = figure.subplots(len(firsts), sharey=True, squeeze=False).ravel()
    is_age = time.clock == "age"
    times = np.array([0, *map(time.end_of, run.risk_curves.steps)]) + time.shown_origin
    observed = crowd.size * numbers([0, *run.risk_curves.observed])
    for axes, first in zip(panels, firsts, strict=True):
        curves = [no_one, *others[first : first + CURVES_IN_A_PANEL]]
        for number, (label, curve) in enumerate(curves):
            risk, low, high = (crowd.size * np.append(0, each) for each in columns(curve))
            style = {"color": CURVE_COLOURS[number], "label": label}
            if len(curve) == 1:
                _draw_point(axes, number, risk[1], low[1], high[1], **style)
            else:
                _draw_band(axes, times, risk, low, high, LINES[number], **style)
        if len(times) == 2:
            axes.axhline(observed[1], color=INK, linestyle=":", label="On record")
            axes.set(xticks=[], xlim=(-0.5, len(curves) - 0.5))
        else:
            axes.plot(times, observed, "o", color=INK, markersize=2.5, label="On record")
            since = f" from {time.start}" if time.start else ""
            name = f"Age in {time.unit}s" if is_age else f"{time.unit.capitalize()}s{since}"
            axes.set(xlabel=name, xlim=(times[0], None))
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=times[-1] >= 3))
        title = f"Cases of {words.event(run.study)} in {crowd}{words.curve_start(run.study)}"
        axes.set_title(wrapped(title, 60))
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.legend(loc="upper left", bbox_to_anchor=(-0.02, -0.17 if len(times) > 2 else -0.02))
    panels[0].set_ylim(bottom=0)
    return figure


def _draw_band(
    axes: Axes, x: Array, y: Array, low: Array, high: Array, line: str, color: str, label: str
) -> None:
    axes.fill_between(x, low, high, color=color, alpha=0.15, linewidth=0)
    axes.plot(x, y, line, color=color, label=label)


def _draw_point(
    axes: Axes, x: float, y: float, low: float, high: float, color: str, label: str
) -> None:
    axes.vlines(x, low, high, color)
    axes.plot(x, y, "D", color=color, label=label)


def effect_duration(run: RunSummary) -> Figure:
    assert run.regressions
    figure, time, ratios = new_figure(2.8), run.study.time, run.regressions.odds_ratios
    axes = figure.subplots()
    edges, (value, low, high) = time.stride * np.arange(len(ratios) + 1), columns(ratios)
    axes.stairs(high, edges, baseline=low, fill=True, color=BLUE, alpha=0.15)
    axes.stairs(value, edges, baseline=None, color=BLUE, linewidth=1.5)
    axes.use_sticky_edges = False
    axes.axhline(1, color=GREY, linewidth=1)
    canvas.ratio_scale(axes.yaxis)
    axes.set(xlabel=f"{time.unit.capitalize()}s since treatment", xmargin=0)
    doubt = "A check failed. " if run.effect.caution else ""
    axes.set_title(wrapped(f"{doubt}Odds ratio of {words.event(run.study)}", 60))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def allocation(run: RunSummary) -> Figure:
    assert run.allocation
    found, figure = run.allocation, new_figure(3.8)
    axes, everyone, observed = figure.subplots(), found.everyone, found.observed
    doses = numbers(point.doses for point in found.curve)
    _draw_band(axes, doses, *columns([p.averted for p in found.curve]), "-", BLUE, "By priority")
    at_random = numbers([0, everyone.averted.value])
    axes.plot([0, everyone.doses], at_random, "--", color=GREY, label="At random")
    averted, low, high = (each[0] for each in columns([observed.averted]))
    _draw_point(axes, observed.doses, averted, low, high, ORANGE, "Observed practice")
    if found.budget:
        axes.axvline(min(found.budget.limit, doses[-1]), color=INK, linestyle=":", label="Budget")
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.set(xlabel="Doses", xlim=(0, None))
    what = (
        "The outcomes' total cost" if run.study.is_priced else f"Cases of {words.event(run.study)}"
    )
    axes.set_title(wrapped(f"{what} averted", 60))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_major_formatter("{x:,g}")
    figure.legend(loc="outside lower center", ncols=2)
    return figure
