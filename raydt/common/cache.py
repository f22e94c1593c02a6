"""Results kept between commands. Some describe single people, so only their owner may read them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from raydt.common.arrays import Array
from raydt.common.cache_folder import KEY_DIGITS, mark_used, working_folder
from raydt.common.errors import InputError
from raydt.common.storage import Json, Stored, cannot_write, fingerprint, load_arrays, save_arrays

FORMAT_VERSION = 1

Model = TypeVar("Model", bound=BaseModel)


def code_fingerprint(*packages: str) -> str:
    """Changes with these packages' source, so that no release reuses another's results."""
    root = Path(__file__).parents[1]
    files = sorted(path for package in packages for path in (root / package).rglob("*.py"))
    return fingerprint([path.read_text(encoding="utf-8") for path in files])


@dataclass(frozen=True)
class CacheEntry:
    kind: str
    key: str

    @property
    def path(self) -> Path:
        root = working_folder()
        try:
            (root / self.kind).mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise cannot_write(root, error, "set RAYDT_CACHE_DIR to another folder") from error
        return root / self.kind / f"{self.key[:KEY_DIGITS]}.safetensors"

    def read(self) -> Stored | None:
        """Nothing if it is absent or damaged: it can be computed again."""
        path = self.path
        mark_used(path)
        try:
            return load_arrays(path, self.kind, FORMAT_VERSION)
        except InputError:
            return None

    def write(self, arrays: dict[str, Array], facts: Json | None = None) -> None:
        save_arrays(self.path, self.kind, FORMAT_VERSION, arrays, facts or {}, private=True)

    def arrays(self, compute: Callable[[], dict[str, Array]]) -> dict[str, Array]:
        """Those that were kept, or else those computed and kept now."""
        if stored := self.read():
            return stored.arrays
        arrays = compute()
        self.write(arrays)
        return arrays

    def record(self, kind: type[Model], compute: Callable[[], Model]) -> Model:
        """The same for a record."""
        if stored := self.read():
            return kind.model_validate(stored.facts)
        record = compute()
        self.write({}, record.model_dump(mode="json"))
        return record

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
