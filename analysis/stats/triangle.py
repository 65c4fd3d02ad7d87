"""The triangle of a QR decomposition, which has the lengths and angles of a matrix's columns in far fewer rows."""

from __future__ import annotations

import numpy as np

from analysis.stats.inference import Numbers

_BLOCK = 512


def triangle_of(matrix: Numbers) -> Numbers:
    """A tall matrix is taken in blocks that fit the processor's cache, which is as exact and much quicker."""
    width = matrix.shape[1]
    while len(matrix) >= 2 * _BLOCK and 0 < width <= _BLOCK // 4:
        whole = len(matrix) // _BLOCK * _BLOCK
        blocks = np.linalg.qr(matrix[:whole].reshape(-1, _BLOCK, width), mode="r")
        matrix = np.vstack([*blocks, matrix[whole:]])
    return np.asarray(np.linalg.qr(matrix, mode="r"))
