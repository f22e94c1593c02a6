"""From buckets to the parts that the same people would have in memory, and their fingerprint."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from raydt.cohort.cohort import fingerprint_of_controls, fingerprint_of_records
from raydt.cohort.design import Design
from raydt.cohort.parts import FiledPart, dealt
from raydt.common.arrays import Array
from raydt.common.batches import by_destination, read_arrays, write_arrays
from raydt.common.storage import InPieces
from raydt.reading.in_parts.buckets import FIRST_ROW

MOST_BYTES_HASHED_AT_ONCE = 500_000_000


def _seats_of(bucket: Path) -> Path:
    return bucket.with_stem(f"{bucket.stem} seats")


def _sorted_of(bucket: Path) -> Path:
    return bucket.with_stem(f"{bucket.stem} by part")


def seat(buckets: Sequence[Path], person_steps: int, most_rows: int) -> int:
    """Note each person's position, by their first row, and their part. Return how many parts."""
    by_bucket = [read_arrays(path, names=[FIRST_ROW])[FIRST_ROW] for path in buckets]
    order = np.argsort(np.concatenate(by_bucket), kind="stable")
    position, part = np.empty((2, len(order)), np.int32)
    position[order] = np.arange(len(order))
    members = dealt(len(order), person_steps, most_rows)
    for number, own in enumerate(members):
        part[own] = number
    by_person = np.split(position, np.cumsum([*map(len, by_bucket)])[:-1])
    for path, own in zip(buckets, by_person, strict=True):
        write_arrays(_seats_of(path), {"position": own, "part": part[own]})
    return len(members)


def sort_by_part(parts: int, bucket: Path) -> None:
    arrays = read_arrays(bucket) | read_arrays(_seats_of(bucket))
    order, ends = by_destination(arrays.pop("part"), parts)
    del arrays[FIRST_ROW]
    write_arrays(_sorted_of(bucket), {name: own[order] for name, own in arrays.items()}, ends)


def gather(buckets: Sequence[Path], number: int, path: Path) -> None:
    """A bucket that lacks an array, as the ages of measurements that it found fresh, has zeros."""
    shares = [read_arrays(_sorted_of(bucket), number) for bucket in buckets]
    examples = {name: values for share in shares for name, values in share.items()}
    order = np.argsort(np.concatenate([share["position"] for share in shares]))

    def of_everyone(name: str) -> Array:
        shape, kind = examples[name].shape[1:], examples[name].dtype
        blank = (np.zeros((len(share["position"]), *shape), kind) for share in shares)
        return np.concatenate(
            [own.get(name, zeros) for own, zeros in zip(shares, blank, strict=True)]
        )

    write_arrays(path, {name: of_everyone(name)[order] for name in examples})


def fingerprint(parts: Sequence[FiledPart], of_controls: bool) -> str:
    """The one that the whole cohort would have in memory."""
    everyone, examples = parts[0].everyone, read_arrays(parts[0].path)
    positions = [read_arrays(part.path, names=["position"])["position"] for part in parts]

    def in_order(name: str) -> Iterator[Array]:
        size = max(MOST_BYTES_HASHED_AT_ONCE // examples[name][:1].nbytes, 1)
        for low in range(0, everyone, size):
            piece = np.empty(
                (min(size, everyone - low), *examples[name].shape[1:]), examples[name].dtype
            )
            for part, position in zip(parts, positions, strict=True):
                inside = slice(*np.searchsorted(position, [low, low + size]))
                piece[position[inside] - low] = read_arrays(part.path, names=[name])[name][inside]
            yield piece

    arrays = {
        name: InPieces(own.dtype, (everyone, *own.shape[1:]), in_order(name))
        for name, own in examples.items()
    }
    return (
        fingerprint_of_controls(arrays) if of_controls else fingerprint_of_records(arrays, Design())
    )
