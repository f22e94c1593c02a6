"""The finished trials of a grid, a file each, so that none is repeated or lost."""

import json
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from raydt.common.errors import InputError
from raydt.common.storage import write_text
from raydt.report.folder import FORMAT_VERSION, occupied, read_sealed, sealed

Rows = list[dict[str, Any]]
PREFIX = "grid-"


@dataclass(frozen=True)
class Ledger:
    home: Path
    results: dict[str, Rows]

    @classmethod
    def open(cls, folder: Path, run_id: str, overwrite: bool) -> "Ledger":
        home = folder / f"{PREFIX}{run_id[:12]}"
        for other in folder.glob(PREFIX + "[0-9a-f]" * 12):
            if other != home:
                if not overwrite:
                    raise occupied(folder)
                shutil.rmtree(other)
        results = {}
        for path in home.glob("trials/[!.]*.json"):
            # A damaged trial is simply run again.
            with suppress(InputError):
                results[path.stem] = read_sealed(path)["epochs"]
        return cls(home, results)

    @property
    def boards(self) -> Path:
        return self.home / "tensorboard"

    def add(self, name: str, rows: Rows) -> None:
        content = sealed({"format_version": FORMAT_VERSION, "epochs": rows})
        write_text(self.home / "trials" / f"{name}.json", json.dumps(content))
        self.results[name] = rows
