"""Sums between records and the runs of cells that they cover, which only ever add.

Running totals that subtract those who leave would lose the digits of small risks beside large ones. Here each run is
cut into nodes instead. `down` gives a cell what its nodes hold, and `up` gives a node what its cells hold.
"""

from __future__ import annotations

import numpy as np

from analysis.stats.inference import Codes, Numbers

_MOST_PADDING = 8


class Tree:
    """For any runs: the cells are the leaves of a binary tree, and node k has the children 2k and 2k + 1."""

    def __init__(self, left: Codes, right: Codes, cells: int) -> None:
        self._cells, self._leaves = cells, 1 << (cells - 1).bit_length()
        owners, left, right = np.arange(len(left)), left + self._leaves, right + self._leaves
        records, nodes = [], []
        while (is_open := left < right).any():
            owners, left, right = owners[is_open], left[is_open], right[is_open]
            for is_odd, node in ((left & 1 == 1, left), (right & 1 == 1, right - 1)):
                records.append(owners[is_odd])
                nodes.append(node[is_odd])
            left, right = (left + 1) >> 1, right >> 1
        self.records, self.nodes, self.size = np.concatenate(records), np.concatenate(nodes), 2 * self._leaves

    def down(self, of_nodes: Numbers, combine: np.ufunc) -> Numbers:
        """It overwrites what it is given."""
        size = 1
        while size < self._leaves:
            children = of_nodes[2 * size : 4 * size]
            combine(children, of_nodes[size : 2 * size].repeat(2, axis=0), out=children)
            size *= 2
        return of_nodes[size : size + self._cells]

    def up(self, of_cells: Numbers) -> Numbers:
        size, tree = self._leaves, np.zeros((self.size, of_cells.shape[1]))
        tree[size : size + self._cells] = of_cells
        while size > 1:
            np.add(tree[size : 2 * size : 2], tree[size + 1 : 2 * size : 2], out=tree[size // 2 : size])
            size //= 2
        return tree


class Prefixes:
    """For runs that all start where a block of cells does, as without late entry. A run is one node: its last cell."""

    def __init__(self, left: Codes, right: Codes, sizes: Codes) -> None:
        self._shape = (len(sizes), int(sizes.max()))
        self.size = self._shape[0] * self._shape[1]
        # The blocks are the rows of a table, padded to one length.
        self._places = np.flatnonzero(np.arange(self._shape[1]) < sizes[:, None])
        self.records = np.flatnonzero(left < right)
        self.nodes = self._places[right[self.records] - 1]

    def down(self, of_nodes: Numbers, combine: np.ufunc) -> Numbers:
        """It overwrites what it is given."""
        table = of_nodes.reshape(*self._shape, of_nodes.shape[1])
        combine.accumulate(table[:, ::-1], axis=1, out=table[:, ::-1])
        return table.reshape(of_nodes.shape).take(self._places, axis=0)

    def up(self, of_cells: Numbers) -> Numbers:
        table = np.zeros((self.size, of_cells.shape[1]))
        table[self._places] = of_cells
        return table.reshape(*self._shape, table.shape[1]).cumsum(axis=1).reshape(table.shape)


def runs_of(left: Codes, right: Codes, sizes: Codes) -> Tree | Prefixes:
    """Each record's run is from cell `left` to before `right`, within one of the blocks, which have these sizes."""
    ends = np.cumsum(sizes)
    is_first = np.zeros(ends[-1] + 1, bool)
    is_first[ends - sizes] = True
    if (is_first[left] | (left == right)).all() and len(sizes) * sizes.max() <= _MOST_PADDING * ends[-1]:
        return Prefixes(left, right, sizes)
    return Tree(left, right, int(ends[-1]))
