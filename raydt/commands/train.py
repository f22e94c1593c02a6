"""raydt train."""

from pathlib import Path
from typing import Annotated

from typer import Option

from raydt.commands import options


def train(
    out: Annotated[Path, Option(metavar="FILE", help="Where the twin goes.")] = Path(
        "twin.safetensors"
    ),
    data: options.Data = None,
    study: options.StudyFile = None,
    people: options.People = None,
    twin: options.TwinChoice = None,
    twin_epochs: options.TwinEpochs = None,
    lstm: options.Lstm = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit a twin and save it, for --twin FILE."""
    given = dict(locals())
    from raydt.common.cache_folder import bounded_cache
    from raydt.pipeline.job import Job
    from raydt.pipeline.workers import Workers
    from raydt.report.progress import TerminalProgress
    from raydt.report.terminal import print_cohort
    from raydt.study.settings import Inputs
    from raydt.twin.files import save_twin

    options.refuse_input_as_output(out, [*(data or ()), *filter(None, [study])])
    options.check_new_file(out, overwrite)
    with Workers(progress=TerminalProgress()) as workers:
        job = Job.read(options.from_options(Inputs, given), workers.progress, workers=workers)
        print_cohort(job.account(), job.study.time.step_name)
        with bounded_cache(job.progress):
            save_twin(out, job.twin())
    print(f"The twin is in {out}")
