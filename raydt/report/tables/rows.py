"""Records as rows of a CSV file."""

from collections.abc import Mapping

from raydt.results.base import Record

Row = dict[str, object]
SUPPRESSED = "suppressed"


def of_group(group: dict[str, str], figures: Row) -> Row:
    """A group's levels, then its figures. A covariate with a figure's name gives way."""
    return {f"{n}_level" if n in figures else n: level for n, level in group.items()} | figures


def flat(record: Record, skip: tuple[str, ...] = (), /, **labels: object) -> Row:
    """The labels, and then a column for each of the record's single values and of their parts."""
    row = dict(labels)
    for name, value in record.model_dump(mode="json", exclude=set(skip)).items():
        if isinstance(value, Mapping):
            row |= {f"{name}_{part}".removesuffix("_value"): v for part, v in value.items()}
        elif not isinstance(value, list):
            row[name] = value
    return row
