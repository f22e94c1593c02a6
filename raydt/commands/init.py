"""raydt init."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from raydt.commands import options
from raydt.common.errors import InputError

OUTCOMES, DESIGN = "Further outcomes, and their costs", "How the people were sampled"
ROWS, TIME, ROLES = "Which rows", "Time", "Roles (none says that the file has no such column)"
CODES = "COL[=CODES]"


def _option(metavar: str, panel: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel=panel)


def _flag(name: str, panel: str, text: str) -> Any:
    return Option(name, help=text, rich_help_panel=panel)


def init(
    data: Annotated[Path, Option(metavar="FILE", help="Your data, in any layout and format.")],
    out: Annotated[Path, Option(metavar="FILE", help="Where the draft goes.")] = Path("study.yaml"),
    table: Annotated[
        str | None, _option("NAME", ROWS, "The sheet, R object or file in an archive.")
    ] = None,
    where: Annotated[
        list[str] | None, _option("COL=VALUES", ROWS, "Also !=, >= or <=. Repeat it for more.")
    ] = None,
    copies: Annotated[
        str | None, _option("drop|keep", ROWS, "Rows that repeat another in every column.")
    ] = None,
    eligible: Annotated[
        str | None, _option(CODES, ROWS, "Follow-up begins with the first row that this marks.")
    ] = None,
    may_leave_out_most: Annotated[
        bool, _flag("--may-leave-out-most", ROWS, "Go on, though most are left out.")
    ] = False,
    columns: Annotated[
        str | None, _option("NAMES", ROWS, "Names for a file with no header (V1, V2, ...).")
    ] = None,
    time: Annotated[
        str | None, _option("COL|START,STOP", TIME, "Follow-up time, or each row's time.")
    ] = None,
    visit_time: Annotated[
        str | None, _option("COL", TIME, "Each row's time, beside a follow-up time.")
    ] = None,
    horizon: Annotated[
        float | None, _option("X", TIME, "When risks are taken (the longest follow-up).")
    ] = None,
    step: Annotated[float | None, _option("X", TIME, "A step's width (from the horizon).")] = None,
    unit: Annotated[
        str | None, _option("NAME", TIME, "What time is counted in, such as hour.")
    ] = None,
    clock: Annotated[
        str | None, _option("entry|age|shared", TIME, "What start times are, if they differ.")
    ] = None,
    until_event: Annotated[
        bool, _flag("--until-event", TIME, "Count an event that is dated after the last contact.")
    ] = False,
    carry_forward: Annotated[
        float | None, _option("X", TIME, "How long a measurement stands in for later ones.")
    ] = None,
    id: Annotated[str | None, _option("COL", ROLES, "The person.")] = None,
    event: Annotated[str | None, _option(CODES, ROLES, "What treatment is to prevent.")] = None,
    no_event: Annotated[
        str | None, _option("CODES", ROLES, "Codes that look like the event's, and are not.")
    ] = None,
    competing: Annotated[
        list[str] | None,
        _option(CODES, ROLES, "What rules the event out, or 'other deaths'. Repeat it for more."),
    ] = None,
    censoring: Annotated[str | None, _option(CODES, ROLES, "Drop-out.")] = None,
    treatment: Annotated[
        list[str] | None, _option(CODES, ROLES, "Who is treated. Two columns make a factorial.")
    ] = None,
    control: Annotated[
        str | None, _option("CODES", ROLES, "Who is not, or blank. Other levels are left out.")
    ] = None,
    arms: Annotated[
        str | None, _option("A,B,...", ROLES, "Several levels to compare, or all. A|B pools two.")
    ] = None,
    price: Annotated[
        list[str] | None, _option("ARM=NUMBER", ROLES, "An arm's price, as a multiple of alpha.")
    ] = None,
    treatment_time: Annotated[str | None, _option("COL", ROLES, "When treatment began.")] = None,
    covariates: Annotated[
        list[str] | None,
        _option("COLS", ROLES, "What was known before treatment: names, dx* or a file."),
    ] = None,
    leave_out: Annotated[
        list[str] | None, _option("COLS", ROLES, "Columns that are to play no part.")
    ] = None,
    randomised: Annotated[
        bool,
        Option(
            "--randomised", "--randomized", help="Assignment was random.", rich_help_panel=ROLES
        ),
    ] = False,
    weight: Annotated[
        str | None, _option("COL", DESIGN, "The sampling weight of a survey or a case-cohort.")
    ] = None,
    strata: Annotated[str | None, _option("COL", DESIGN, "The strata that were sampled.")] = None,
    cluster: Annotated[
        str | None, _option("COL", DESIGN, "The clinic, school or household; for eyes, the person.")
    ] = None,
    counts: Annotated[
        str | None, _option("COL", DESIGN, "How many people each row stands for.")
    ] = None,
    harms: Annotated[
        list[str] | None, _option("COLS", OUTCOMES, "Other things that may happen, such as bleeds.")
    ] = None,
    values: Annotated[
        list[str] | None,
        _option("COLS", OUTCOMES, "Measurements at the end. With no --event, the first is main."),
    ] = None,
    recurrent: Annotated[
        bool, _flag("--recurrent", OUTCOMES, "Count every case of the event, not only the first.")
    ] = False,
    time_free: Annotated[
        bool, _flag("--time-free", OUTCOMES, "Add the time alive and free of the event.")
    ] = False,
    main: Annotated[
        str | None, _option("NAME", OUTCOMES, "The outcome for the headline, if not the event.")
    ] = None,
    cost: Annotated[
        list[str] | None,
        _option("NAME=NUMBER", OUTCOMES, "In events, and below 0 if good. NAME may be competing."),
    ] = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Draft a study file from your data. It guesses what you leave out, or asks."""
    given = dict(locals())
    import shlex

    from raydt.common.storage import write_text
    from raydt.reading.drafting.draft import draft_study
    from raydt.reading.drafting.hints import Hints
    from raydt.report.preparation import print_draft
    from raydt.report.progress import TerminalProgress
    from raydt.study.exports import Reading

    options.refuse_input_as_output(out, [data])
    options.check_new_file(out, overwrite)
    names = columns and [name.strip() for name in columns.split(",")]
    reading = options.from_options(Reading, given | {"where": None, "columns": names})
    if len(treatment or ()) > 2:
        raise InputError("--treatment: a factorial takes two columns. Combine the others first.")
    given |= dict(zip(("treatment", "second_treatment"), treatment or (), strict=False))
    draft = draft_study(data, reading, options.from_options(Hints, given), TerminalProgress())
    write_text(out, draft.text)
    print_draft(draft)
    command = shlex.join(["raydt", "run", "--study", str(out), "--data", str(data)])
    print(f"\nThe draft is in {out}. Check every guess in it, and then:\n  {command}")
