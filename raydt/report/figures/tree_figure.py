"""The tree whose leaves are the table's groups."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from raydt.report.figures.advice_figures import PALE, Cell, cell_of, write_cell
from raydt.report.figures.canvas import GREY, new_figure, wrapped
from raydt.report.text.words import interval
from raydt.results.summary import RunSummary
from raydt.study.tree import FOUND, Path, described, paths_of

LEAF_WIDTH = 0.38
"""As a share of the figure's."""


def group_tree(run: RunSummary) -> Figure:
    """From the left, with a row for each leaf."""
    study, paths = run.study, paths_of(run.study.leaves.tree.root)
    figure = new_figure(0.3 + 0.95 * len(paths))
    axes, depth = figure.subplots(), max(map(len, paths))
    width = (1 - LEAF_WIDTH) / depth

    def height(path: Path) -> float:
        rows = [row for row, own in enumerate(paths) if own[: len(path)] == path]
        return (rows[0] + rows[-1]) / 2

    for path in dict.fromkeys(own[:end] for own in paths for end in range(1, len(own) + 1)):
        left, y = (len(path) - 1) * width, height(path)
        right = 1 - LEAF_WIDTH if path in paths else left + width
        axes.plot([left, left, right], [height(path[:-1]), y, y], color=GREY, linewidth=1.2)
        answer = wrapped(
            described(path[-1:], study.covariates, study.labels), int(62 * (right - left))
        )
        axes.text(left + 0.012, y - 0.04, answer, va="bottom", fontsize=10 - depth / 2)
    for row, label in enumerate(study.leaves.labels):
        _draw_leaf(axes, run, row, label)
    axes.set(xlim=(-0.01, 1), ylim=(len(paths) - 0.5, -0.55))
    axes.set_axis_off()
    return figure


def _draw_leaf(axes: Axes, run: RunSummary, row: int, label: str) -> None:
    group, *others = (group for group in run.groups if group.group[FOUND] == label)
    cell = Cell(PALE, "several groups", "see the table") if others else cell_of(run, group)
    axes.add_patch(Rectangle((1 - LEAF_WIDTH, row - 0.42), LEAF_WIDTH, 0.84, color=cell.fill))
    # Where other outcomes count, the event's ratio is not what the verdict is of.
    if not (others or group.caution or run.study.is_priced):
        cell = cell._replace(rest=f"{cell.rest}\nratio {interval(group.risk_ratio)}")
    write_cell(axes, cell._replace(lead=wrapped(cell.lead, 24)), 1 - LEAF_WIDTH / 2, row - 0.04, 10)
