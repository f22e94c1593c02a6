"""Options that several commands share."""

import os
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ValidationError
from typer import Exit, Option

from raydt.common.errors import InputError

FAILED_A_CHECK = 3

Model = TypeVar("Model", bound=BaseModel)

Data = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE",
        help="Health records: a file or a folder; repeat it for more. Without it, the built-in "
        "synthetic cohort.",
    ),
]
RunData = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="The run's health records, if they are not where it read them."),
]
DateOrder = Annotated[
    str | None, Option(metavar="dmy|mdy", help="Whether 04/03/2021 has the day or month first.")
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The code page of text files, such as cp1250.")
]
StudyFile = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="A study file, or a shipped study's name. Without it, the paper's."
    ),
]
People = Annotated[
    int | None,
    Option(metavar="N", help="Size of the synthetic cohort, or of a sample from --data."),
]
TwinChoice = Annotated[
    str | None,
    Option(metavar="NAME|FILE", help="default, paper (the paper's LSTM), or a saved twin."),
]
TwinEpochs = Annotated[
    int | None,
    Option(metavar="N", help="Epochs of twin training (paper: 2,000; default: 40 at most)."),
]
Lstm = Annotated[
    str | None,
    Option(
        metavar="USE", help="always, auto (if it helps) or never. Without it, as the study says."
    ),
]
Folder = Annotated[
    Path | None, Option(metavar="DIR", help="Where results go. Without it, a folder under runs/.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace other results found at --out.")]
Actors = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Ray actors that simulate (one per core; none for a small study). "
        "Results do not depend on it.",
    ),
]
Address = Annotated[
    str | None,
    Option(metavar="ADDR", help="Join a Ray cluster (auto, or HOST:PORT) and start none."),
]
Costs = Annotated[
    list[str] | None,
    Option(
        "--cost",
        metavar="NAME=NUMBER",
        help="What one case of an outcome costs, in events; below 0 if it is good. NAME may be "
        "competing. Repeat it for more.",
    ),
]
Verbose = Annotated[bool, Option("--verbose", help="Print every table, and not one screen.")]
Strict = Annotated[bool, Option("--strict", help="Exit with status 3 if a check fails.")]
Dashboard = Annotated[bool, Option("--dashboard", help="Start the Ray Dashboard, on loopback.")]


def from_options(model: type[Model], options: dict[str, Any]) -> Model:
    """Build settings from those options that `model` has, naming any bad one by its flag."""
    given = {n: v for n, v in options.items() if n in model.model_fields and v is not None}
    try:
        return model.model_validate(given)
    except ValidationError as error:
        faults = (
            f"--{str(fault['loc'][0]).replace('_', '-')} {fault['input']}: "
            f"{fault['msg'].replace('Input should', 'it must').removeprefix('Value error, ')}."
            for fault in error.errors()
        )
        raise InputError("\n".join(faults)) from error


def end_strictly(strict: bool, failed_a_check: bool) -> None:
    if strict and failed_a_check:
        raise Exit(FAILED_A_CHECK)


def check_new_file(path: Path, overwrite: bool) -> None:
    from raydt.common.storage import require_writable

    require_writable(path.parent if os.path.lexists(path) else path, "choose another --out")
    if path.is_dir():
        raise InputError(f"--out {path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another --out, or add --overwrite to replace it.")


def refuse_input_as_output(out: Path, inputs: list[Path]) -> None:
    # Unlike pathlib's, this is simply false for a path that is too long or out of reach.
    exists = os.path.exists
    for path in filter(exists, inputs):
        if (exists(out) and out.samefile(path)) or path.resolve() in out.resolve().parents:
            raise InputError(f"--out {out} would change the input {path}. Choose another place.")
