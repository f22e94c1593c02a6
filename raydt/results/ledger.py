"""The finished trials of a grid, a file each, so that none is repeated or lost."""

import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from raydt.common.errors import InputError
from raydt.results.base import Record
from raydt.results.files import FORMAT_VERSION, read_sealed, write_sealed
from raydt.results.folder import occupied
from raydt.results.grid import Epoch
from raydt.study.loading import validated

PREFIX = "grid-"
ID_DIGITS = 12


class _TrialFile(Record):
    format_version: int
    epochs: list[Epoch]


@dataclass(frozen=True)
class Ledger:
    home: Path
    results: dict[str, list[Epoch]]
    """By the trial's name."""

    @classmethod
    def open(cls, folder: Path, run_id: str, overwrite: bool) -> "Ledger":
        home = folder / f"{PREFIX}{run_id[:ID_DIGITS]}"
        for other in folder.glob(PREFIX + "[0-9a-f]" * ID_DIGITS):
            if other != home:
                if not overwrite:
                    raise occupied(folder)
                shutil.rmtree(other)
        results = {}
        for path in home.glob("trials/[!.]*.json"):
            # A damaged trial is simply run again.
            with suppress(InputError):
                results[path.stem] = validated(_TrialFile, read_sealed(path), path).epochs
        return cls(home, results)

    @property
    def boards(self) -> Path:
        return self.home / "tensorboard"

    def add(self, name: str, epochs: list[Epoch]) -> None:
        content = _TrialFile(format_version=FORMAT_VERSION, epochs=epochs)
        write_sealed(self.home / "trials" / f"{name}.json", content)
        self.results[name] = epochs
