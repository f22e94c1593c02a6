"""Where a command's people come from."""

from collections.abc import Sequence
from pathlib import Path

from raydt.cohort.cohort import Records
from raydt.reading.formats.frames import Frame
from raydt.reading.formats.limits import refuse_too_many_covariates, refuse_too_many_levels
from raydt.reading.recognition import read_records
from raydt.study import Study
from raydt.synthetic.built_in import synthetic_records


def load_records(study: Study, data: Sequence[Path | Frame], people: int | None = None) -> Records:
    """The people in the data, or a sample of that many; with no data, a synthetic cohort."""
    refuse_too_many_covariates(len(study.covariates))
    refuse_too_many_levels(study)
    if not data:
        return synthetic_records(study, people)
    records = read_records(study, data)
    return records.sample(people) if people else records
