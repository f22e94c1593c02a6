"""Each group's advice as a picture: at the run's price, and at every price."""

from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import LogLocator, NullLocator

from raydt.report import canvas
from raydt.report.advice import Standing, standing
from raydt.report.canvas import BLUE, INK, ORANGE, SKY, new_figure, wrapped
from raydt.report.words import brief, group_name, level_name
from raydt.results.advice import INSUFFICIENT, GroupResult, PriceBand
from raydt.results.summary import RunSummary

PALE = "#e6e6e6"
OPTION_COLOURS = (BLUE, SKY, canvas.GREEN, canvas.PURPLE, canvas.YELLOW, canvas.VERMILION)
ANY_OPTION = "treat"
FAINT = 0.35
# How far the axis of prices reaches past the figures on it, as a factor.
MARGIN = 4


def policy_table(run: RunSummary) -> Figure:
    """The last grouping covariate runs across if it has few levels; the others run down."""
    study = run.study
    *others, last = study.decision.groups
    across = study.group_shape[-1] if others and study.group_shape[-1] <= 3 else 1
    down = len(run.groups) // across
    figure = new_figure(0.7 + 0.52 * down)
    axes = figure.subplots()
    for position, group in enumerate(run.groups):
        y, x = divmod(position, across)
        _advice_cell(axes, run, group, x, y, font_size=11 - across)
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
    axes: Axes, run: RunSummary, group: GroupResult, x: int, y: int, font_size: int
) -> None:
    first, *_, never = run.study.choice_labels
    choice, kind = group.recommendation, standing(run, group)
    without_a_verdict = {
        Standing.NO_OWN_VERDICT: ("no verdict of its own", f"leans to: {choice}"),
        Standing.UNKNOWN: (INSUFFICIENT, f"leans to: {choice}"),
        Standing.NO_ONE_TO_COMPARE: (INSUFFICIENT, "no one to compare"),
        Standing.FAILED_A_CHECK: (INSUFFICIENT, "a check failed"),
    }
    reasons = {
        Standing.TOO_DEAR: "helps, but not worth its price",
        Standing.IN_DOUBT: f"in doubt; best table: {group.best}",
    }
    if kind in without_a_verdict:
        fill, weight = PALE, "normal"
        lead, rest = without_a_verdict[kind]
    else:
        fill, weight = {first: BLUE, never: ORANGE}.get(choice, SKY), "bold"
        is_its_own = group.evidence != INSUFFICIENT
        evidence = f"evidence of {group.evidence}" if is_its_own else "by the overall finding"
        lead, rest = choice, reasons.get(kind, evidence)
    axes.add_patch(Rectangle((x - 0.49, y - 0.46), 0.98, 0.92, color=fill))
    colour = "white" if fill == BLUE else INK
    write = partial(axes.text, ha="center", va="center", color=colour, in_layout=False)
    write(x, y - 0.16, lead, weight=weight, fontsize=font_size)
    write(x, y + 0.2, rest, fontsize=min(8, font_size - 1))


def _bands(run: RunSummary, group: GroupResult) -> tuple[PriceBand, ...]:
    """An older run knows only where treating stops paying."""
    alpha = group.break_even_alpha[run.study.decision.cost_form]
    if group.by_price is None and alpha:
        return (PriceBand(recommendation=ANY_OPTION, up_to=alpha),)
    return group.by_price or ()


def advice_by_price(run: RunSummary) -> Figure:
    study, groups, alpha = run.study, run.groups, run.settings.alpha
    *options, never = study.choice_labels
    colours = {option: OPTION_COLOURS[n % len(OPTION_COLOURS)] for n, option in enumerate(options)}
    colours |= {ANY_OPTION: BLUE, never: ORANGE}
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
            alpha=1 if standing(run, group).has_a_verdict else FAINT,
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
