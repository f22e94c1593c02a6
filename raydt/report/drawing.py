"""Every file that can be drawn from a summary alone."""

from pathlib import Path

from raydt.common.storage import write_text
from raydt.common.visible_text import visible
from raydt.report.tables.files import detail_tables, policy_table, write_csv
from raydt.report.text.protocol import methods
from raydt.report.text.subgroups import study_file
from raydt.results.files import FOUND_STUDY
from raydt.results.summary import GridSummary, PaperSummary, PlanSummary, RunSummary, Summary


def draw(folder: Path, summary: Summary) -> None:
    # These import Matplotlib, which a command should not wait for until it has results.
    from raydt.report.figures import grid_figures, paper_figures, plan_figure, run_figures
    from raydt.report.page import write_page
    from raydt.report.tables import grid_tables, paper_tables, plan_tables

    if isinstance(summary, GridSummary):
        drawings, tables = grid_figures.drawings(summary), grid_tables.detail_tables(summary)
        write_page(folder, "grid.html.j2", summary, drawings, tables)
        return
    if isinstance(summary, PaperSummary):
        drawings, tables = paper_figures.drawings(summary), paper_tables.detail_tables(summary)
        write_page(folder, "paper.html.j2", summary, drawings, tables)
        return
    if isinstance(summary, PlanSummary):
        write_csv(
            folder / "policy.csv", plan_tables.policy_table(summary), summary.cohort.synthetic
        )
        drawings, tables = plan_figure.drawings(summary), plan_tables.detail_tables(summary)
        write_page(folder, "plan.html.j2", summary, drawings, tables)
        return
    if isinstance(summary, RunSummary):
        write_csv(folder / "policy.csv", policy_table(summary), summary.cohort.synthetic)
        write_text(folder / "methods.txt", visible(methods(summary)) + "\n")
        if summary.found_groups:
            write_text(folder / FOUND_STUDY, study_file(summary))
    write_page(
        folder, "run.html.j2", summary, run_figures.drawings(summary), detail_tables(summary)
    )
