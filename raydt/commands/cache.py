"""raydt cache."""

from typing import Annotated

from typer import Option


def cache(
    clear: Annotated[
        bool, Option("--clear", help="Remove all of it. Results in --out folders stay.")
    ] = False,
) -> None:
    """Show what is kept between commands, or clear it."""
    from raydt.common.cache_folder import (
        GB,
        cached_files,
        limit_bytes,
        remove_abandoned_scratch,
        usual_folder,
    )
    from raydt.common.storage import cannot_write

    folder, limit = usual_folder(), limit_bytes()
    files = cached_files(folder)
    total = _megabytes(sum(file.size for file in files))
    if clear:
        remove_abandoned_scratch(folder)
        for file in files:
            try:
                file.path.unlink(missing_ok=True)
            except OSError as error:
                raise cannot_write(file.path.parent, error, "remove it by hand") from error
        print(f"Removed {total} from {folder}")
        return
    print(f"{folder} holds {total}, of at most {limit / GB:g} GB (RAYDT_CACHE_GB).")
    for kind in sorted({file.kind for file in files}):
        sizes = [file.size for file in files if file.kind == kind]
        entries = f"{len(sizes):,} {'entry' if len(sizes) == 1 else 'entries'}"
        print(f"  {kind:<12}{_megabytes(sum(sizes)):>12}  {entries}")


def _megabytes(size: int) -> str:
    return f"{size / 1e6:,.1f} MB"
