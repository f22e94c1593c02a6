"""A first study file, guessed from the columns of a table with a row per person and step."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from raydt.cohort.account import Account
from raydt.cohort.files.opening import read_source
from raydt.cohort.table import MISSING, Request, plain
from raydt.cohort.values import TRUTH
from raydt.errors import InputError
from raydt.study.exports import Reading
from raydt.study.schema import HISTORY, MAX_STEPS, RESERVED_NAMES

MAX_LEVELS = 12
HINTS = {
    "id": r"id|.*id|patient.*|person.*|subject.*|mrn",
    "time": r"t0?|time.*|month.*|week.*|day|year|quarter|step|visit|period|.*date",
    "treatment": r"a|action|treat.*|trt|expos.*|prescribed|drug|vacc.*|screen.*",
    "event": r"y|event.*|outcome.*|severe.*",
    "competing": r"d|death.*|died|dead|compet.*",
}


@dataclass(frozen=True)
class _Columns:
    """Numbers where every value is one, and text otherwise."""

    frame: pd.DataFrame
    person: pd.Series

    def varies(self, name: str) -> bool:
        return bool(self.frame[name].groupby(self.person).nunique().max() > 1)

    def is_flag(self, name: str) -> bool:
        return set(self.frame[name].dropna().unique()) == {0, 1}

    def ends_records(self, name: str) -> bool:
        marked = self.frame[name] == 1
        return self.is_flag(name) and not (marked & self.person.duplicated(keep="last")).any()


def draft_study(path: Path, reading: Reading) -> str:
    frame = _read(path, reading)
    person = _hinted("id", frame) or str(frame.columns[0])
    if not frame[person].duplicated().any():
        raise InputError(f"{path}: no {person} repeats. init needs a row per person and step.")
    time = _hinted("time", (n for n in frame if n != person and _counts_steps(frame, person, n)))
    frame = frame.sort_values([person, time], kind="stable") if time else frame
    columns = _Columns(frame, frame[person])
    flags = [name for name in frame if name not in (person, time) and columns.is_flag(name)]
    final = [name for name in flags if columns.ends_records(name)]
    competing = _hinted("competing", final)
    event = _hinted("event", flags) or next((n for n in final if n != competing), competing)
    rest = [name for name in flags if name not in (event, *final) and columns.varies(name)]
    treatment = _hinted("treatment", (n for n in flags if n != event)) or next(iter(rest), None)
    if not (event and treatment):
        raise InputError(f"{path}: init needs a 0/1 column for the treatment and for the event.")
    competing = None if competing == event else competing

    lines, groups = [], []
    for name in frame.columns.drop([n for n in (person, time, treatment, event, competing) if n]):
        key = _quoted(f"{name} value" if name in {*RESERVED_NAMES, *HISTORY} else name)
        text, levels = _covariate(columns, name)
        lines.append(f"  {key}: {{{text}}}" if levels else f"  # {key} is left out: {text}")
        if levels:
            groups.append((not columns.varies(name), levels, key))
    if not groups:
        raise InputError(f"{path}: init needs at least one covariate beside the other columns.")
    chosen = [key for *_, key in sorted(groups)[:2]]
    return TEMPLATE.format(
        name=_quoted(re.sub(r"[^\w-]", "-", path.name.split(".")[0])[:60] or "study"),
        id=_quoted(person),
        time=_time(frame, person, time),
        covariates="\n".join(lines),
        treatment=_quoted(treatment),
        event=_quoted(event),
        competing=f"competing: {{name: {_quoted(competing)}, column: {_quoted(competing)}}}"
        if competing
        else "# competing: {name: death, column: died}",
        pattern=_pattern(columns, treatment),
        groups=", ".join(chosen),
        first_group=chosen[0],
    )


def _read(path: Path, reading: Reading) -> pd.DataFrame:
    account = Account()
    tables = read_source(path, Request(None, reading, account))
    account.stop_if_faulty()
    if len(tables) != 1 or not len(tables[0].rows):
        raise InputError(f"{path}: init needs one table, with a header and rows.")
    frame = {}
    for column in tables[0].columns:
        texts = pd.Series([None if t.casefold() in MISSING else t for t in column.texts], dtype="O")
        spelled = texts.map(lambda t: t and TRUTH.get(t.casefold(), t.replace(",", ".")))
        numbers = pd.to_numeric(spelled, errors="coerce")
        values = numbers if numbers.count() == texts.count() else texts
        frame[column.header] = values.to_numpy()[column.codes]
    return pd.DataFrame(frame)


def _hinted(role: str, names: Iterable[str]) -> str | None:
    return next((name for name in names if re.fullmatch(HINTS[role], plain(name))), None)


def _counts_steps(frame: pd.DataFrame, person: str, name: str) -> bool:
    return not frame.duplicated([person, name]).any()


def _quoted(text: object) -> str:
    """Bare if that is safe. Otherwise as JSON, whose strings are YAML's too."""
    if re.fullmatch(r"[A-Za-z][\w.-]*", str(text)) and str(text).casefold() != "null":
        return str(text)
    return json.dumps(text, ensure_ascii=False)


def _time(frame: pd.DataFrame, person: str, time: str | None) -> str:
    if not time:
        steps = min(frame[person].value_counts().max(), MAX_STEPS)
        return f"column: time, unit: step, steps: {steps}"
    values = np.sort(frame[time].dropna().unique())
    text = f"column: {_quoted(time)}, steps: {min(len(values), MAX_STEPS)}"
    if values.dtype.kind in "fi":
        stride = max(int(np.diff(values).min()), 1)
        unit = next((u for u in ("day", "week", "month", "year") if u in plain(time)), "step")
        text += f", unit: {unit}" + f", stride: {stride}" * (stride > 1)
    else:
        days = pd.to_datetime(values, errors="coerce", format="ISO8601").dropna()
        if len(days) < len(values):
            return text + ', unit: month, start: "YYYY-MM"'
        gap = (days[1:] - days[:-1]).min().days
        unit = "day" if gap < 28 else "month"
        stride = gap if gap < 28 else round(gap / 30.4)
        text += f', unit: {unit}, stride: {stride}, start: "{days[0].date()}"'
    late = frame.groupby(person)[time].first().nunique() > 1
    return text + ", late_entry: true" * late


def _covariate(columns: _Columns, name: str) -> tuple[str, int]:
    """Its settings and its number of levels, or why it is unusable and 0."""
    values = columns.frame[name]
    distinct = np.sort(values.dropna().unique())
    numeric = distinct.dtype.kind in "fi"
    if len(distinct) < 2 or (not numeric and len(distinct) > MAX_LEVELS):
        return f"it has {len(distinct)} distinct values", 0
    if columns.is_flag(name):
        text, levels = "kind: binary", 2
    elif numeric:
        thirds = np.quantile(values.dropna(), [1 / 3, 2 / 3])
        cuts = sorted({float(f"{cut:.2g}") for cut in thirds if cut > distinct[0]})
        cuts = cuts or [float(distinct[1])]
        text, levels = f"kind: continuous, cuts: {cuts}", len(cuts) + 1
    else:
        spellings = {label.casefold(): f"{_quoted(label)}: []" for label in distinct}
        levels = len(spellings)
        text = f"kind: categorical, levels: {{{', '.join(spellings.values())}}}"
    text = f"column: {_quoted(name)}, {text}" + ', exclude: [""]' * bool(values.isna().any())
    return text + ", changes: with treatment" * columns.varies(name), levels


def _pattern(columns: _Columns, treatment: str) -> str:
    given = columns.frame[treatment].groupby(columns.person)
    if given.sum().max() <= 1:
        return "once"
    return "repeated" if (given.diff() < 0).any() else "kept"


TEMPLATE = """\
# A draft: every line is a guess from the data. Check each, and put the names in your own words.
format_version: 1
name: {name}
title: {name}

id_column: {id}

# A row holds the covariates as the step begins, the treatment given, and the outcome that follows.
time: {{{time}}}

# Keep whatever affects both treatment and the event. Remove anything measured after the row's
# treatment. `changes` is never, over time, or with treatment. `exclude: [""]` leaves out people
# with a missing value.
covariates:
{covariates}

treatment: {{name: treatment, column: {treatment}}}  # max_count caps repeated treatment
event: {{name: event, column: {event}}}
# An event that rules out the one above. Any other early end of a record counts as drop-out.
{competing}

decision:
  pattern: {pattern}  # once, kept (started and never stopped) or repeated
  groups: [{groups}]  # the table's rows; time, doses and since_dose are offered too
  cost_form: additive  # each treatment costs alpha events
  # min_gap: 2
  # eligible: {{NAME: {{min: 18}}}}

# Never, always and observed practice are compared in every run. Add your own:
# strategies:
#   At the third step: {{at: [2]}}
#   By the first group: {{when: {{{first_group}: {{levels: [LEVEL]}}}}}}
"""
