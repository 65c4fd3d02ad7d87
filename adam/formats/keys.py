"""Several key columns as one number a record, which sorts far more quickly than text does."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from adam.formats.columns import whole


def key_numbers(columns: Sequence[pa.ChunkedArray]) -> NDArray[np.int64]:
    """Equal where the keys are, and in the keys' order, with missing values first."""
    numbers, size = np.zeros(len(columns[0]), np.int64), 1
    for column in columns:
        if column.null_count == len(column):
            continue
        encoded = pc.dictionary_encode(whole(column))
        ranks = pc.rank(encoded.dictionary, tiebreaker="dense").cast(pa.int64())
        if size * (len(ranks) + 1) >= 2**63:
            distinct, numbers = np.unique(numbers, return_inverse=True)
            size = len(distinct)
        numbers = numbers * (len(ranks) + 1) + ranks.take(encoded.indices).fill_null(0).to_numpy()
        size *= len(ranks) + 1
    return numbers


def has_repeats(numbers: NDArray[np.int64]) -> bool:
    ordered = np.sort(numbers)
    return bool((ordered[1:] == ordered[:-1]).any())
