"""Value for money, at every willingness to pay."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from raydt.report.figures.canvas import GREY, INK, new_figure, wrapped
from raydt.report.text.policies import names_of
from raydt.results.summary import RunSummary


def acceptability(run: RunSummary) -> Figure:
    assert run.economics and run.study.economics
    found, currency, figure = run.economics, run.study.economics.currency, new_figure(5.6)
    shares, worth = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    for policy, line in zip(found.policies, cycle(("-", "--", "-.", ":"))):
        label = wrapped(names_of(run, policy.policies), 58)
        shares.plot(found.willingness, 100 * np.array(policy.acceptability), line, label=label)
    shares.set(title="Chance of the highest net benefit, %", ylim=(-2, 102))
    worth.plot(found.willingness, found.information, color=INK)
    worth.set_title(wrapped(f"Value of perfect information for each person, {currency}", 60))
    worth.set(xlabel=wrapped(f"Willingness to pay for a QALY, {currency}", 60), xmargin=0)
    worth.set_ylim(bottom=0)
    worth.xaxis.set_major_locator(MaxNLocator(5))
    worth.xaxis.set_major_formatter("{x:,.0f}")
    for axes in (shares, worth):
        axes.axvline(found.willingness[found.own_point], color=GREY, linewidth=1)
    figure.legend(loc="outside lower center")
    return figure
