"""One self-contained HTML page, with its figures and tables beside it as files."""

import base64
from collections.abc import Callable
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from raydt.cohort.cohort import MIN_EVENTS
from raydt.common.storage import atomic_path, write_text
from raydt.common.visible_text import visible
from raydt.report.figures.canvas import to_files
from raydt.report.tables import (
    display,
    grid_tables,
    journal,
    paper_tables,
    plan_tables,
    twin_display,
)
from raydt.report.tables.files import write_csv
from raydt.report.text import (
    advice,
    arms,
    benefit_risk,
    budget,
    checks,
    design,
    duration,
    economics,
    headline,
    network,
    outcomes,
    paper,
    plan,
    protocol,
    sentences,
    subgroups,
    words,
)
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
    images = {}
    for name, draw in drawings.items():
        files = to_files(draw, summary.cohort.synthetic)
        # In an SVG the browser draws the text, with its own fonts for any script.
        images[name] = base64.b64encode(files["svg"]).decode()
        for suffix, content in files.items():
            with atomic_path(folder / "figures" / f"{name}.{suffix}") as scratch:
                scratch.write_bytes(content)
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
    environment.globals["images"] = images
    page = environment.get_template(template).render(
        summary=summary,
        study=summary.study,
        words=words,
        sentences=sentences,
        subgroups=subgroups,
        display=display,
        duration=duration,
        twin_display=twin_display,
        checks=checks,
        design=design,
        headline=headline,
        advice=advice,
        arms=arms,
        benefit_risk=benefit_risk,
        budget=budget,
        economics=economics,
        journal=journal,
        outcomes=outcomes,
        protocol=protocol,
        network=network,
        paper=paper,
        paper_tables=paper_tables,
        plan=plan,
        plan_tables=plan_tables,
        fewest_effective=FEWEST_EFFECTIVE,
        grid=grid_tables,
        min_people=MIN_PEOPLE_EACH_WAY,
        min_events=MIN_EVENTS,
    )
    write_text(folder / "report.html", visible(page))
