"""Where a command's people come from."""

from collections.abc import Sequence
from pathlib import Path

from raydt.cohort.cohort import Records
from raydt.cohort.recognition import read_records
from raydt.cohort.synthetic import generate_for
from raydt.study import Study


def load_records(study: Study, data: Sequence[Path], people: int | None = None) -> Records:
    """The people in the files, or a sample of that many; with no file, the synthetic cohort."""
    if not data:
        return generate_for(study, people)
    records = read_records(study, data)
    return records.sample(people) if people else records
