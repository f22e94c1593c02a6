"""One self-contained HTML page, with its figures and tables beside it as files."""

import base64
from collections.abc import Callable
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from raydt.cohort.cohort import MIN_EVENTS
from raydt.common.storage import atomic_path, write_text
from raydt.report import checks, display, grid_tables, sentences, words
from raydt.report.canvas import to_png
from raydt.report.tables import write_csv
from raydt.results.advice import MIN_PEOPLE_EACH_WAY
from raydt.results.checks import FEWEST_EFFECTIVE
from raydt.results.disclosure import is_small
from raydt.results.summary import Summary


def write_page(
    folder: Path,
    template: str,
    summary: Summary,
    drawings: dict[str, Callable[[], Figure]],
    tables: dict[str, pd.DataFrame],
) -> None:
    images = {n: to_png(draw, summary.cohort.synthetic) for n, draw in drawings.items()}
    for name, image in images.items():
        with atomic_path(folder / "figures" / f"{name}.png") as scratch:
            scratch.write_bytes(image)
    for name, table in tables.items():
        write_csv(folder / "tables" / f"{name}.csv", table, summary.cohort.synthetic)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("raydt.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["count"] = lambda value: words.count(
        None if value is None or is_small(value) else value
    )
    environment.globals["images"] = {n: base64.b64encode(png).decode() for n, png in images.items()}
    page = environment.get_template(template).render(
        summary=summary,
        study=summary.study,
        words=words,
        sentences=sentences,
        display=display,
        checks=checks,
        fewest_effective=FEWEST_EFFECTIVE,
        grid=grid_tables,
        min_people=MIN_PEOPLE_EACH_WAY,
        min_events=MIN_EVENTS,
    )
    write_text(folder / "report.html", page)
