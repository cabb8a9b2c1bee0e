"""Minimal cut sets as a zero-suppressed diagram (ZDD): node 0 is no set at all, and node 1 the empty set alone.

`source` and `roots` are as in _sweep.pyx. A level that stands for a module stands for any one of the module's sets.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport calloc, free

from iotbdd.bdd._pause cimport interruption, keep_up
from iotbdd.bdd._table cimport Entry, Table, add_terminals, free_table, mix, new_table, node_arrays, number_of


cdef struct Memo:
    int32_t family
    int32_t others
    int32_t left


cdef class Minimiser:
    cdef Table nodes
    cdef Memo* memos
    cdef uint64_t mask, steps
    cdef bint monotone
    cdef object poll, error

    def __dealloc__(self):
        free_table(&self.nodes)
        free(self.memos)

    cdef bint may_go_on(self) noexcept nogil:
        keep_up(<void**> &self.memos, &self.mask, sizeof(Memo), min(<uint64_t> self.nodes.size, self.steps // 4))
        with gil:
            self.error = interruption(self.poll)
            return self.error is None

    cdef inline int32_t node(self, int32_t var, int32_t low, int32_t high) noexcept nogil:
        if low < 0 or high < 0:
            return -1
        return low if high == 0 else number_of(&self.nodes, var, low, high)

    cdef int32_t without(self, int32_t family, int32_t others) noexcept nogil:
        """The sets of `family` that contain none of `others`; −1 on failure. Neither has one set inside another."""
        if family <= 0:
            return family
        cdef Entry mine = self.nodes.entries[family]
        while self.nodes.entries[others].var < mine.var:
            others = self.nodes.entries[others].low
        if others == 0:
            return family
        if others == family or others == 1:
            return 0
        cdef Memo* memo = &self.memos[mix(0, family, others) & self.mask]
        if memo.family == family and memo.others == others:
            return memo.left
        self.steps += 1
        if self.steps & 0xFFFF == 0 and not self.may_go_on():
            return -1
        cdef Entry theirs = self.nodes.entries[others]
        cdef int32_t rest = theirs.low if theirs.var == mine.var else others
        cdef int32_t high = mine.high, left = self.without(mine.low, rest)
        if left < 0:
            return -1
        if theirs.var == mine.var:
            high = self.without(high, theirs.high)
        if not self.monotone:  # otherwise a set can contain one of the others only by being it
            high = self.without(high, rest)
        left = family if left == mine.low and high == mine.high else self.node(mine.var, left, high)
        self.memos[mix(0, family, others) & self.mask] = Memo(family, others, left)
        return left


def minimal_sets(
    const int32_t[::1] var, const int32_t[::1] low, const int32_t[::1] high, const int32_t[::1] roots, bint monotone,
    int64_t most_nodes, poll,
):
    """The ZDD of a diagram's minimal solutions: var, low, high and roots. It recurses once per level."""
    cdef Minimiser work = Minimiser()
    cdef int32_t[::1] sets = np.empty(var.shape[0], np.int32)
    cdef int32_t node, made = 0
    work.nodes, work.monotone, work.poll, work.mask = new_table(most_nodes), monotone, poll, 4095
    while work.mask < <uint64_t> var.shape[0]:
        work.mask = 2 * work.mask + 1
    work.memos = <Memo*> calloc(work.mask + 1, sizeof(Memo))
    if work.memos == NULL or not add_terminals(&work.nodes, var[0]):
        raise MemoryError
    sets[0], sets[1] = 0, 1
    with nogil:
        for node in range(2, var.shape[0]):
            made = work.node(var[node], sets[low[node]], work.without(sets[high[node]], sets[low[node]]))
            if made < 0:
                break
            sets[node] = made
    if made < 0:
        errors, work = [work.error or MemoryError()], None
        raise errors.pop()
    cdef Entry* entries = work.nodes.entries
    cdef int32_t kept = 2
    entries[0].value, entries[1].value = 0, 1
    for node in range(roots.shape[0]):
        if sets[roots[node]] > 1:
            entries[sets[roots[node]]].value = 0  # for now, any value but −1 marks a node to keep
    for node in range(work.nodes.size - 1, 1, -1):
        if entries[node].value >= 0:
            entries[entries[node].low].value = max(entries[entries[node].low].value, 0)
            entries[entries[node].high].value = max(entries[entries[node].high].value, 0)
    for node in range(2, work.nodes.size):
        if entries[node].value >= 0:
            entries[kept].var = entries[node].var
            entries[kept].low = entries[entries[node].low].value
            entries[kept].high = entries[entries[node].high].value
            entries[node].value = kept
            kept += 1
    work.nodes.size = kept
    kept_roots = np.array([entries[sets[roots[node]]].value for node in range(roots.shape[0])], np.int32)
    return (*node_arrays(&work.nodes), kept_roots)


def total_weight(
    const int32_t[::1] var, const int32_t[::1] low, const int32_t[::1] high, const int32_t[::1] source,
    const int32_t[::1] roots, const double[:, :] weights,
):
    """For each column, the sum over the sets of the product of their members' weights."""
    cdef double[::1] total = np.empty(var.shape[0]), out = np.empty(weights.shape[1])
    cdef Py_ssize_t node, column, row
    cdef double weight
    total[0], total[1] = 0, 1
    for column in range(weights.shape[1]):
        with nogil:
            for node in range(2, var.shape[0]):
                row = source[var[node]]
                weight = weights[row, column] if row >= 0 else total[roots[~row]]
                total[node] = total[low[node]] + (weight * total[high[node]] if weight and total[high[node]] else 0)
            out[column] = total[roots[roots.shape[0] - 1]]
        PyErr_CheckSignals()
    return np.asarray(out)


def best_scores(
    const int32_t[::1] var, const int32_t[::1] low, const int32_t[::1] high, const int32_t[::1] source,
    const int32_t[::1] roots, const double[::1] scores,
):
    """For each node, the highest sum of its members' scores that any of its sets has; −∞ where there is no set."""
    cdef double[::1] best = np.empty(var.shape[0])
    cdef Py_ssize_t node, row
    best[0], best[1] = -INFINITY, 0
    with nogil:
        for node in range(2, var.shape[0]):
            row = source[var[node]]
            best[node] = max(best[low[node]], best[high[node]] + (scores[row] if row >= 0 else best[roots[~row]]))
    return np.asarray(best)


def count_by_order(
    const int32_t[::1] var, const int32_t[::1] low, const int32_t[::1] high, const int32_t[::1] source,
    const int32_t[::1] roots, const int64_t[::1] least, const int64_t[::1] starts,
):
    """How many sets of each size the last root has, as floats.

    Node n's sets have sizes from least[n] on, and its counts lie from starts[n] up to starts[n + 1].
    """
    cdef double[::1] counts = np.zeros(starts[var.shape[0]] + 1)
    cdef Py_ssize_t node, row, inner, part, at, shift, root = roots[roots.shape[0] - 1]
    counts[starts[1]] = 1
    with nogil:
        for node in range(2, var.shape[0]):
            shift = starts[node] - least[node] + least[low[node]] - starts[low[node]]
            for at in range(starts[low[node]], starts[low[node] + 1]):
                counts[shift + at] = counts[at]
            row = source[var[node]]
            inner = 1 if row >= 0 else roots[~row]  # an event is like node 1, but adds one to the size
            shift = starts[node] - least[node] + least[high[node]] - starts[high[node]] + least[inner] + (row >= 0)
            for part in range(starts[inner + 1] - starts[inner]):
                for at in range(starts[high[node]], starts[high[node] + 1]):
                    counts[shift + part + at] += counts[at] * counts[starts[inner] + part]
    return np.array(counts[starts[root] : starts[root + 1]])
