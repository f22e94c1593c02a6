"""A first study from a table."""

from typing import Any

import yaml

from raydt.api.inputs import Data, progress_of, require_data
from raydt.common.errors import InputError
from raydt.common.storage import expanded
from raydt.reading.drafting.draft import draft_study
from raydt.reading.drafting.hints import Hints
from raydt.reading.formats.frames import Frame
from raydt.report.preparation import print_draft
from raydt.study.exports import Reading
from raydt.study.loading import validated

OF_READING = ("table", "columns", "date_order", "encoding", "may_leave_out_most")
REPEATED = ("where", "competing", "harms", "values", "cost", "price", "covariates", "leave_out")


def draft(data: Data, *, quiet: bool = False, **options: Any) -> dict[str, Any]:
    """Draft a study, as `raydt init` does. Check each guess that it prints.

    Args:
        data: A path, a pandas or polars DataFrame or an Arrow table.
        quiet: Whether to print nothing.
        **options: Those of `raydt init`, with _ for -, such as event="status=2" or
            randomised=True. One that may be repeated takes a list.

    Returns:
        A study file's content, to edit and to give to `fit` or `learn`.

    Examples:
        >>> drafted = raydt.draft(rows, treatment="visited", event="fell", quiet=True)
        >>> list(drafted["covariates"])
        ['frail']
    """
    require_data("data", data)
    if data is None:
        raise InputError("draft needs data: a path or a frame.")
    given = {name: value for name, value in options.items() if value is not None}
    reading = {name: given.pop(name) for name in OF_READING if name in given}
    given |= {name: [given[name]] for name in REPEATED if isinstance(given.get(name), str)}
    if isinstance(arms := given.get("arms"), list | tuple):
        given["arms"] = ",".join(map(str, arms))
    if isinstance(columns := given.get("treatment"), list | tuple) and len(columns) in (1, 2):
        given |= dict(zip(("treatment", "second_treatment"), columns, strict=False))
    source = data if isinstance(data, Frame) else expanded(data)
    hints = validated(Hints, given, "The call")
    drafted = draft_study(
        source, validated(Reading, reading, "The call"), hints, progress_of(quiet)
    )
    if not quiet:
        print_draft(drafted)
    return dict(yaml.safe_load(drafted.text))
