"""A run's advice for other people."""

from pathlib import Path

import pandas as pd

from raydt.reading.formats.frames import Frame
from raydt.reading.newcomers import read_newcomers
from raydt.report.tables.files import advice_table
from raydt.results.summary import RunSummary
from raydt.study.exports import Reading


def recommendations(run: RunSummary, source: Path | Frame, reading: Reading) -> pd.DataFrame:
    """A row for each that holds anything, indexed by its number in the source."""
    people = read_newcomers(run.study, run.ranges or {}, source, reading)
    advice = advice_table(run).iloc[people.group].set_axis(pd.Index(people.row, name="row"))
    if people.ids is not None:
        name = str(run.study.id_column)
        advice.insert(0, "id" if name in advice or name == "row" else name, people.ids)
    return advice
