"""The paper's figures, each with the corrected result beside it."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from raydt.report.figures.canvas import BLUE, ORANGE
from raydt.report.figures.grid_figures import REFERENCES, finished, panels_by, rewards
from raydt.report.figures.run_figures import twin_fit
from raydt.results.summary import PaperSummary

COLOURS = {"paper": ORANGE, "corrected": BLUE}
TABLES = {"paper": "the paper's table", "corrected": "corrected table"}


def drawings(summary: PaperSummary) -> dict[str, Callable[[], Figure]]:
    fits = {"corrected twin": summary.corrected.fit, "the paper's twin": summary.paper.fit}
    return {
        "rates": partial(twin_fit, summary.study, "all", fits),
        "costs": partial(costs, summary),
        "rewards": partial(rewards, [*summary.corrected.by_alpha, *summary.paper.by_alpha]),
    }


def costs(summary: PaperSummary) -> Figure:
    figure, panels = panels_by(
        [*summary.paper.by_alpha, *summary.corrected.by_alpha], ["alpha"], 1.5
    )
    width = len(REFERENCES) + 2
    for panel, results in panels:
        for side, (key, result) in enumerate(zip(summary.pipelines, results, strict=True)):
            first, colour = side * width, COLOURS[key]
            panel.bar(
                first, result.cost, yerr=result.cost_sd, capsize=2, color=colour, label=TABLES[key]
            )
            for place, (name, grey) in enumerate(REFERENCES.items(), first + 1):
                panel.bar(place, result.reference[name], color=grey, label=name if side else None)
        panel.set_xticks(np.arange(2) * width + len(REFERENCES) / 2, ["paper's", "corrected"])
        panel.yaxis.set_major_locator(MaxNLocator(4))
    return finished(figure, "Cost (1e-4), mean and s.d. of seeds")
