"""Random numbers that depend only on a seed and a trial's number.

The generator is SplitMix64 (Steele, Lea and Flood 2014). Its state is one word, kept in an array.
"""

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from cascade_db.arrays import Flags, Ints
from cascade_db.compute.compile import routine

Stream = NDArray[np.uint64]

GOLDEN = uint64(0x9E3779B97F4A7C15)


@routine
def mix(word: uint64) -> uint64:
    word = (word ^ (word >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
    return word ^ (word >> uint64(31))


@routine
def start_stream(stream: Stream, key: uint64, number: int) -> None:
    stream[0] = mix(key + uint64(number) * GOLDEN)


@routine
def below(stream: Stream, bound: int) -> int:
    """Return a whole number from 0 to bound - 1."""
    stream[0] += GOLDEN
    return int((mix(stream[0]) >> uint64(11)) * 2.0**-53 * bound)


@routine
def draw_subset(stream: Stream, source: Ints, is_taken: Flags, subset: Ints) -> None:
    """Fill `subset` with a uniform draw from `source`, in its order (Floyd's method).

    `is_taken` is scratch space, all False between calls. It is read in words of 8, and has one to spare.
    """
    for last in range(len(source) - len(subset), len(source)):
        place = below(stream, last + 1)
        is_taken[last if is_taken[place] else place] = True
    filled, words = 0, is_taken.view(np.uint64)
    for word in range(len(source) // 8 + 1):
        if words[word]:
            for place in range(8 * word, 8 * word + 8):
                if is_taken[place]:
                    subset[filled] = source[place]
                    filled += 1
            words[word] = 0
