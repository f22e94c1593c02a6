"""Each group's advice as a picture: at the run's price, and at every price."""

from functools import partial
from itertools import cycle
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import LogLocator, NullLocator

from raydt.report.figures import canvas
from raydt.report.figures.canvas import BLUE, INK, ORANGE, SKY, new_figure, wrapped
from raydt.report.text.subgroups import is_borrowed
from raydt.report.text.words import brief, group_name, level_name
from raydt.results.advice import INSUFFICIENT, Conclusion, GroupResult, PriceBand
from raydt.results.summary import RunSummary
from raydt.study import Study

PALE = "#e6e6e6"
OPTION_COLOURS = (
    BLUE,
    SKY,
    canvas.GREEN,
    canvas.PURPLE,
    canvas.YELLOW,
    canvas.VERMILION,
    "#999999",
    "#B8A07E",
)
ANY_OPTION = "treat"
MOST_WORDED = 30
FAINT = 0.35
# How far the axis of prices reaches past the figures on it, as a factor.
MARGIN = 4


class Cell(NamedTuple):
    fill: str
    lead: str
    rest: str


def policy_table(run: RunSummary) -> Figure:
    """The last grouping covariate runs across if it has few levels; the others run down.

    With many groups more levels run across, and the cells leave their words to a legend.
    """
    study, cells = run.study, [cell_of(run, group) for group in run.groups]
    *others, last = study.decision.groups
    is_worded = len(cells) <= MOST_WORDED
    most_across = 3 if is_worded else 15
    across = study.group_shape[-1] if others and study.group_shape[-1] <= most_across else 1
    down = len(cells) // across
    figure = new_figure(0.7 + 0.52 * down if is_worded else 2.4 + 0.3 * down)
    axes = figure.subplots()
    for position, cell in enumerate(cells):
        y, x = divmod(position, across)
        axes.add_patch(Rectangle((x - 0.48, y - 0.46), 0.96, 0.92, color=cell.fill))
        if is_worded:
            write_cell(axes, cell, x, y, font_size=11 - across)
    named = others if across > 1 else study.decision.groups
    rows = [{name: group.group[name] for name in named} for group in run.groups[::across]]
    names = [wrapped(group_name(study, row), 22 if is_worded else 34) for row in rows]
    axes.set_yticks(range(down), names, fontsize=10 if is_worded else 8.5)
    axes.xaxis.tick_top()
    levels = study.grouping(last).labels if across > 1 else ()
    headings = [level_name(study, last, level) for level in levels]
    if across <= 3:
        axes.set_xticks(range(len(levels)), [wrapped(each, 48 // across) for each in headings])
    else:
        axes.set_xticks(range(across), [wrapped(h, 24) for h in headings], rotation=90, size=8.5)
    if not is_worded:
        fills = {cell.fill: "no verdict" if cell.fill == PALE else cell.lead for cell in cells}
        handles = [Patch(color=fill, label=label) for fill, label in fills.items()]
        figure.legend(handles=handles, loc="outside lower center", ncols=4)
    axes.set(xlim=(-0.5, across - 0.5), ylim=(down - 0.5, -0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure


def _colours(study: Study) -> dict[str, str]:
    """By choice."""
    *options, never = study.choice_labels
    return dict(zip(options, cycle(OPTION_COLOURS))) | {ANY_OPTION: BLUE, never: ORANGE}


def cell_of(run: RunSummary, group: GroupResult) -> Cell:
    choice, kind = group.recommendation, group.conclusion
    without_a_verdict = {
        Conclusion.NO_OWN_VERDICT: ("no verdict of its own", f"leans to: {choice}"),
        Conclusion.UNKNOWN: (INSUFFICIENT, f"leans to: {choice}"),
        Conclusion.MIXED: ("no advice", "it is wrong for some"),
        Conclusion.NO_ONE_TO_COMPARE: (INSUFFICIENT, "no one to compare"),
        Conclusion.FAILED_A_CHECK: (INSUFFICIENT, "a check failed"),
    }
    if kind in without_a_verdict:
        return Cell(PALE, *without_a_verdict[kind])
    if kind == Conclusion.AGAINST:
        choice = run.study.choice_labels[-1]  # Whatever the learner says.
    reasons = {
        Conclusion.TOO_DEAR: "helps, but not worth its price",
        Conclusion.IN_DOUBT: f"in doubt; best table: {group.best}",
    }
    evidence = "on borrowed evidence" if is_borrowed(group) else f"evidence of {group.verdict}"
    if group.verdict == INSUFFICIENT:
        evidence = "by the overall finding"
    return Cell(_colours(run.study)[choice], choice, reasons.get(kind, evidence))


def write_cell(axes: Axes, cell: Cell, x: float, y: float, font_size: int) -> None:
    colour, weight = (
        "white" if cell.fill == BLUE else INK,
        "normal" if cell.fill == PALE else "bold",
    )
    write = partial(axes.text, ha="center", va="center", color=colour, in_layout=False)
    write(x, y - 0.16, cell.lead, weight=weight, fontsize=font_size)
    write(x, y + 0.2, cell.rest, fontsize=min(8, font_size - 1))


def _bands(run: RunSummary, group: GroupResult) -> tuple[PriceBand, ...]:
    """An older run knows only where treating stops paying."""
    alpha = group.break_even_alpha[run.study.decision.cost_form]
    if group.by_price is None and alpha:
        return (PriceBand(recommendation=ANY_OPTION, up_to=alpha),)
    return group.by_price or ()


def advice_by_price(run: RunSummary) -> Figure:
    study, groups, alpha = run.study, run.groups, run.settings.alpha
    colours, never = _colours(study), study.choice_labels[-1]
    prices = [band.up_to for group in groups for band in _bands(run, group)] or [0.01]
    prices += [alpha] if alpha else []
    least, most = min(prices) / MARGIN, max(prices) * MARGIN

    figure = new_figure(1.6 + 0.3 * len(groups))
    axes, drawn = figure.subplots(), set()
    for y, group in enumerate(groups):
        if group.risk_ratio.value is None:
            continue
        bands = (*_bands(run, group), PriceBand(recommendation=never, up_to=most))
        starts = [least, *(band.up_to for band in bands)]
        axes.broken_barh(
            [(start, band.up_to - start) for start, band in zip(starts, bands, strict=False)],
            (y - 0.4, 0.8),
            facecolors=[colours[band.recommendation] for band in bands],
            alpha=1 if group.conclusion.has_a_verdict else FAINT,
        )
        drawn |= {band.recommendation for band in bands}
    low = canvas.numbers(group.break_even_low for group in groups).clip(min=least)
    high = canvas.numbers(group.break_even_high for group in groups).clip(min=least)
    axes.hlines(range(len(groups)), low, high, INK, linewidth=1)

    handles = [Patch(color=colour, label=name) for name, colour in colours.items() if name in drawn]
    own = [axes.axvline(alpha, color=INK, linestyle="--", label="this run")] if alpha else []
    figure.legend(handles=[*handles, *own], loc="outside lower center", ncols=4)
    axes.set(xscale="log", xlim=(least, most), ylim=(len(groups) - 0.5, -0.5))
    axes.set_xlabel(f"Price of a dose (alpha, {study.decision.cost_form})")
    axes.xaxis.set_major_locator(LogLocator(subs=[1, 3] if most / least < 300 else [1]))
    axes.xaxis.set_major_formatter(lambda value, _: brief(value, 1))
    axes.xaxis.set_minor_locator(NullLocator())
    labels = [wrapped(group_name(study, group.group), 34) for group in groups]
    axes.set_yticks(range(len(groups)), labels, fontsize=8.5)
    axes.tick_params(top=len(groups) > 20, labeltop=len(groups) > 20, labelsize=8.5)
    return figure
