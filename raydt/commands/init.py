"""raydt init."""

from pathlib import Path
from typing import Annotated

from typer import Option

from raydt.commands import options


def init(
    data: Annotated[Path, Option(metavar="FILE", help="A table with a row per person and step.")],
    out: Annotated[Path, Option(metavar="FILE", help="Where the draft goes.")] = Path("study.yaml"),
    encoding: options.Encoding = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Draft a study file from the columns of your data."""
    import shlex

    from raydt.cohort.drafting import draft_study
    from raydt.storage import write_text
    from raydt.study.exports import Reading

    options.refuse_input_as_output(out, [data])
    options.check_new_file(out, overwrite)
    write_text(out, draft_study(data, options.from_options(Reading, {"encoding": encoding})))
    command = shlex.join(["raydt", "run", "--study", str(out), "--data", str(data)])
    print(f"The draft is in {out}. Check every guess in it, and then:\n  {command}")
