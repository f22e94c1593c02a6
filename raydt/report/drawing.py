"""Every file that can be drawn from a summary alone."""

from pathlib import Path

from raydt.common.progress import Progress
from raydt.common.storage import write_text
from raydt.common.visible_text import visible
from raydt.report.protocol import methods
from raydt.report.tables import detail_tables, policy_table, write_csv
from raydt.results.files import read_summary
from raydt.results.folder import claim_folder, staged
from raydt.results.summary import GridSummary, RunSummary, Summary


def draw(folder: Path, summary: Summary) -> None:
    # These import Matplotlib, which a command should not wait for until it has results.
    from raydt.report import figures, grid_figures, grid_tables
    from raydt.report.page import write_page

    if isinstance(summary, GridSummary):
        drawings, tables = grid_figures.drawings(summary), grid_tables.detail_tables(summary)
        write_page(folder, "grid.html.j2", summary, drawings, tables)
        return
    if isinstance(summary, RunSummary):
        write_csv(folder / "policy.csv", policy_table(summary), summary.cohort.synthetic)
        write_text(folder / "methods.txt", visible(methods(summary)) + "\n")
    write_page(folder, "run.html.j2", summary, figures.drawings(summary), detail_tables(summary))


def redraw(folder: Path, progress: Progress) -> None:
    summary = read_summary(folder)
    with claim_folder(folder, summary.run_id, True, progress), staged(folder) as scratch:
        draw(scratch, summary)
