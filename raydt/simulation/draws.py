"""Random numbers as a pure function of (seed, epoch, person, step).

So a result does not depend on which actor computed it, nor on how often. The mixer is SplitMix64's.
"""

import numpy as np

from raydt.common.arrays import Array
from raydt.common.compiled import compiled

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_BOOTSTRAP_STREAM = 0xB007
_LOW_HALF = np.uint64(0xFFFFFFFF)


@compiled(inline="always")
def fold(key: np.uint64, value: int) -> np.uint64:
    """A new key, or 64 random bits, from a key and one more coordinate."""
    bits = np.uint64(key) + (np.uint64(value) + np.uint64(1)) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled(inline="always")
def two_uniforms(bits: np.uint64) -> tuple[float, float]:
    return np.int64(bits >> np.uint64(32)) / 2.0**32, np.int64(bits & _LOW_HALF) / 2.0**32


@compiled()
def uniforms(seeds: Array, epoch: int, episodes: Array, step: int, count: int) -> Array:
    """Uniform numbers [rows, count], from each row's seed and episode [rows]."""
    drawn = np.empty((count, len(seeds)))
    for row in range(len(seeds)):
        if row and seeds[row] == seeds[row - 1] and episodes[row] == episodes[row - 1]:
            for number in range(count):
                drawn[number, row] = drawn[number, row - 1]
            continue
        key = fold(fold(fold(fold(np.uint64(1), seeds[row]), epoch), episodes[row]), step)
        for number in range(count):
            drawn[number, row] = two_uniforms(fold(key, number))[0]
    return drawn.T


@compiled()
def uniforms_for(uniform: Array, label: Array) -> Array:
    """New uniform numbers, which are equal wherever both the `uniform` and the `label` are."""
    drawn = np.empty(uniform.shape)
    for place in np.ndindex(uniform.shape):
        key = fold(np.uint64(1), np.int64(uniform[place] * 2.0**32))
        drawn[place] = two_uniforms(fold(key, label[place]))[0]
    return drawn


@compiled()
def resample(draw: int, people: Array) -> Array:
    """The weight of each of these people, or clusters, in Rubin's Bayesian bootstrap.

    It is Exponential(1). Whole numbers would give a lone event too light an upper tail.
    """
    key = fold(np.uint64(_BOOTSTRAP_STREAM), draw)
    counts = np.empty(len(people))
    for position, person in enumerate(people):
        counts[position] = -np.log1p(-two_uniforms(fold(key, person))[0])
    return counts


def prior_noise(draw: int) -> np.random.Generator:
    """What moves the centre of the priors in this resample."""
    return np.random.default_rng([_BOOTSTRAP_STREAM, draw])
