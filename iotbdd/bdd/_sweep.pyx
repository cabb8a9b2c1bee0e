"""Passes over a flat diagram. The callers in diagram.py and modular.py have checked the arrays.

`source[level]` is a row of the probabilities, or ~m for module m, whose diagram starts at node `roots[m]`.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs
from libc.stdint cimport int8_t, int32_t, int64_t

from iotbdd.bdd._table cimport Table, add_terminals, free_table, new_table, node_arrays, number_of

cdef enum:
    LANES = 8


def is_ordered(const int32_t[::1] var, const int32_t[::1] low, const int32_t[::1] high, int32_t levels):
    """Whether every inner node has a level, and children that come before it and lie deeper."""
    cdef int32_t node
    for node in range(2, var.shape[0]):
        if not (0 <= low[node] < node and 0 <= high[node] < node):
            return False
        if not 0 <= var[node] < min(var[low[node]], var[high[node]], levels):
            return False
    return True


cdef inline void sweep(
    Py_ssize_t size, const int32_t* var, const int32_t* low, const int32_t* high, const int32_t* source,
    const int32_t* roots, const double* given, double* values, const int lanes,
) noexcept nogil:
    """Each row of `given` and of `values` is `lanes` probabilities of true, then as many of false."""
    cdef Py_ssize_t node, lane, row, step = 2 * lanes
    cdef const double* weight
    cdef const double* if_low
    cdef const double* if_high
    cdef double mixed[2 * LANES]
    for lane in range(lanes):
        values[lane], values[lanes + lane], values[step + lane], values[step + lanes + lane] = 0, 1, 1, 0
    for node in range(2, size):
        row = source[var[node]]
        weight = given + row * step if row >= 0 else values + roots[~row] * step
        if_low, if_high = values + low[node] * step, values + high[node] * step
        for lane in range(lanes):
            mixed[lane] = weight[lane] * if_high[lane] + weight[lanes + lane] * if_low[lane]
            mixed[lanes + lane] = weight[lane] * if_high[lanes + lane] + weight[lanes + lane] * if_low[lanes + lane]
        for lane in range(step):
            values[node * step + lane] = mixed[lane]


def probability(
    const int32_t[::1] var, const int32_t[::1] low, const int32_t[::1] high, const int32_t[::1] source,
    const int32_t[::1] roots, const double[:, :] failed, const double[:, :] working,
):
    """P(true) and P(false) of the last root, for each column."""
    cdef Py_ssize_t size = var.shape[0], rows = failed.shape[0], columns = failed.shape[1]
    cdef Py_ssize_t first = 0, row, lane, width, work, root = roots[roots.shape[0] - 1]
    cdef int lanes = LANES if columns > 2 and size < 1 << 22 else 1
    answer = np.empty((2, columns))
    cdef double[:, ::1] out = answer
    cdef double[::1] given = np.zeros(2 * lanes * (rows + 1)), values = np.empty(2 * lanes * size)
    while first < columns:
        with nogil:
            work = 0
            while first < columns and work < 1 << 22:
                width = min(lanes, columns - first)
                for row in range(rows):
                    for lane in range(width):
                        given[2 * row * lanes + lane] = failed[row, first + lane]
                        given[(2 * row + 1) * lanes + lane] = working[row, first + lane]
                # Two calls, so that the compiler sees each width as a constant.
                if lanes == 1:
                    sweep(size, &var[0], &low[0], &high[0], &source[0], &roots[0], &given[0], &values[0], 1)
                else:
                    sweep(size, &var[0], &low[0], &high[0], &source[0], &roots[0], &given[0], &values[0], LANES)
                for lane in range(width):
                    out[0, first + lane] = min(values[2 * root * lanes + lane], 1.0)
                    out[1, first + lane] = min(values[(2 * root + 1) * lanes + lane], 1.0)
                first += width
                work += size + rows
        PyErr_CheckSignals()
    return answer[0], answer[1]


cdef struct Pair:
    double failed
    double working


cdef inline void add(Pair* total, double weight, Pair value) noexcept nogil:
    total.failed += weight * value.failed
    total.working += weight * value.working


cdef inline void add_to_range(
    Pair* tree, Py_ssize_t levels, Py_ssize_t first, Py_ssize_t end, double weight, Pair value
) noexcept nogil:
    """A segment tree, because running sums would subtract and lose a small total."""
    first, end = first + levels, end + levels
    while first < end:
        if first & 1:
            add(&tree[first], weight, value)
        if end & 1:
            add(&tree[end - 1], weight, value)
        first, end = (first + 1) >> 1, end >> 1


cdef struct Differences:
    const int32_t* var
    const int32_t* low
    const int32_t* high
    const Pair* values
    const Pair* weights
    Table known
    double* found
    int32_t* stack


cdef inline double subtracted(Pair first, Pair second) noexcept nogil:
    return first.failed - second.failed if first.failed + second.failed < 1 else second.working - first.working


cdef inline double magnitude(Pair first, Pair second) noexcept nogil:
    return min(first.failed + second.failed, first.working + second.working)


cdef inline int32_t look_up(Differences* work, int32_t first, int32_t second, double* difference) noexcept nogil:
    """Set `difference` and give −1, or give the entry of a pair that has yet to be expanded."""
    difference[0] = subtracted(work.values[first], work.values[second])
    if first == second or fabs(difference[0]) >= 1e-4 * magnitude(work.values[first], work.values[second]):
        return -1
    cdef int32_t entry = number_of(&work.known, 0, first, second)
    if entry >= 0 and work.known.entries[entry].value < 0:
        return entry
    if entry >= 0:
        difference[0] = work.found[entry]
    return -1


cdef double careful_difference(Differences* work, int32_t first, int32_t second) noexcept nogil:
    """P(first) − P(second). Where they nearly cancel, go down both until they are one node or differ plainly."""
    cdef double difference, if_low, if_high
    cdef int32_t depth = 0, level, entry = look_up(work, first, second, &difference)
    if entry >= 0:
        work.stack[0], depth = entry, 1
    while depth:
        first, second = work.known.entries[work.stack[depth - 1]].low, work.known.entries[work.stack[depth - 1]].high
        level = min(work.var[first], work.var[second])
        entry = look_up(
            work, work.low[first] if work.var[first] == level else first,
            work.low[second] if work.var[second] == level else second, &if_low,
        )
        if entry < 0:
            entry = look_up(
                work, work.high[first] if work.var[first] == level else first,
                work.high[second] if work.var[second] == level else second, &if_high,
            )
        if entry >= 0:
            work.stack[depth] = entry
            depth += 1
        else:
            depth -= 1
            difference = work.weights[level].failed * if_high + work.weights[level].working * if_low
            work.found[work.stack[depth]], work.known.entries[work.stack[depth]].value = difference, 1
    return difference


def importance(
    const int32_t[::1] var, const int32_t[::1] low, const int32_t[::1] high, const int32_t[::1] source,
    const int32_t[::1] roots, const int32_t[::1] starts, const double[:, ::1] given,
):
    """U|1, U|0 and their difference for each level. Module m has the levels from starts[m] to starts[m + 1]."""
    cdef Py_ssize_t size = var.shape[0], levels = starts[roots.shape[0]], node, level, module, end, parent
    cdef Py_ssize_t most_pairs = min(8 * size + 4096, 1 << 23)
    cdef double[:, ::1] node_values = np.empty((size, 2))
    cdef double[:, :, ::1] per_level = np.zeros((5, levels + 1, 2))
    cdef double[::1] reach = np.zeros(size), scale = np.zeros(levels + 1), found = np.empty(most_pairs)
    cdef int32_t[::1] ends = np.empty(levels + 1, np.int32), stack = np.empty(levels + 1, np.int32)
    cdef int32_t[::1] level_of = np.full(roots.shape[0], -1, np.int32)
    answer = np.zeros((3, levels))
    cdef double[:, ::1] out = answer
    cdef Pair* values = <Pair*> &node_values[0, 0]
    cdef Pair* weights = <Pair*> &per_level[0, 0, 0]
    cdef Pair* forced = <Pair*> &per_level[1, 0, 0]
    cdef Pair* removed = <Pair*> &per_level[2, 0, 0]
    cdef Pair* skipped = <Pair*> &per_level[3, 0, 0]
    cdef Pair weight
    cdef Differences work = Differences(
        &var[0], &low[0], &high[0], values, weights, new_table(most_pairs), &found[0], &stack[0]
    )
    with nogil:
        sweep(size, &var[0], &low[0], &high[0], &source[0], &roots[0], &given[0, 0], &node_values[0, 0], 1)
        for module in range(roots.shape[0]):
            node, end = roots[module], starts[module + 1]
            reach[node] = 1
            add_to_range(skipped, levels, starts[module], min(var[node], end), 1, values[node])
            for level in range(starts[module], end):
                ends[level] = end
                if source[level] >= 0:
                    weights[level] = Pair(given[source[level], 0], given[source[level], 1])
                else:
                    weights[level], level_of[~source[level]] = values[roots[~source[level]]], level
        for node in range(size - 1, 1, -1):
            level = var[node]
            weight, end = weights[level], ends[level]
            reach[high[node]] += reach[node] * weight.failed
            reach[low[node]] += reach[node] * weight.working
            add(&forced[level], reach[node], values[high[node]])
            add(&removed[level], reach[node], values[low[node]])
            out[2, level] += reach[node] * subtracted(values[high[node]], values[low[node]])
            scale[level] += reach[node] * magnitude(values[high[node]], values[low[node]])
            add_to_range(
                skipped, levels, level + 1, min(var[high[node]], end), reach[node] * weight.failed, values[high[node]]
            )
            add_to_range(
                skipped, levels, level + 1, min(var[low[node]], end), reach[node] * weight.working, values[low[node]]
            )
        for level in range(levels):
            scale[level] = fabs(out[2, level]) < 1e-6 * scale[level]  # now: whether the sum has lost its digits
            if scale[level]:
                out[2, level] = 0
        for node in range(2, size):
            if scale[var[node]]:
                out[2, var[node]] += reach[node] * careful_difference(&work, high[node], low[node])
        free_table(&work.known)
        for node in range(2, 2 * levels):
            add(&skipped[node], 1, skipped[node >> 1])
        for module in range(roots.shape[0] - 1, -1, -1):
            parent = level_of[module]
            for level in range(starts[module], starts[module + 1]):
                add(&forced[level], 1, skipped[levels + level])
                add(&removed[level], 1, skipped[levels + level])
                if parent < 0:
                    out[0, level], out[1, level] = forced[level].failed, removed[level].failed
                else:
                    out[0, level] = forced[level].failed * out[0, parent] + forced[level].working * out[1, parent]
                    out[1, level] = removed[level].failed * out[0, parent] + removed[level].working * out[1, parent]
                    out[2, level] *= out[2, parent]
    return answer[0], answer[1], answer[2]


def restrict(
    const int32_t[::1] var, const int32_t[::1] low, const int32_t[::1] high, int32_t root, const int8_t[::1] fixed
):
    """The reduced diagram with each level fixed to 0 or 1, or left free at −1: var, low, high and root."""
    cdef int32_t[::1] renamed = np.full(max(root + 1, 2), -1, np.int32)
    cdef Table table = new_table(1 << 30)
    cdef int32_t node, value, if_low, if_high
    cdef bint fits
    try:
        with nogil:
            renamed[root] = 0  # for now, 0 marks what can be reached
            for node in range(root, 1, -1):
                if renamed[node] == 0:
                    if fixed[var[node]] != 1:
                        renamed[low[node]] = 0
                    if fixed[var[node]] != 0:
                        renamed[high[node]] = 0
            renamed[0], renamed[1] = 0, 1
            fits = add_terminals(&table, var[0])
            for node in range(2, root + 1):
                if renamed[node] == 0 and fits:
                    value, if_low, if_high = fixed[var[node]], renamed[low[node]], renamed[high[node]]
                    if value >= 0 or if_low == if_high:
                        renamed[node] = if_high if value == 1 else if_low
                    else:
                        renamed[node] = number_of(&table, var[node], if_low, if_high)
                        fits = renamed[node] >= 0
        if not fits:
            raise MemoryError
        return (*node_arrays(&table), renamed[root])
    finally:
        free_table(&table)
