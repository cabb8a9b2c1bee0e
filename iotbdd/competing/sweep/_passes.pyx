"""The sweep's passes. A state is a matrix: a row for each combination of levels, and a column for each live node."""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

import numpy as np

# The columns of the table of steps.
cdef enum:
    MAP_START, MAP_SIZE, TABLE, FIRST_NODE, NODES_IN, NODES_OUT, SIZE_IN, SIZE_OUT, HAS_SINK


def layers(const int32_t[::1] var, const int32_t[::1] low, const int32_t[::1] high, int32_t root,
           const int32_t[::1] variables, int64_t most_nodes):
    """Cut the diagram before each step, which settles 0, 1 or 2 variables.

    Gives where each cut starts, and the column in the next cut for each of its nodes and outcomes, or None if the
    cuts hold more than `most_nodes`. The terminals are columns 0 and 1 of every cut. The root is the first cut's last.
    """
    cdef Py_ssize_t steps = variables.shape[0], step, column, count, next_count, outcome, used = 0
    cdef int32_t level = 0, node, child
    cdef int64_t[::1] starts = np.zeros(steps + 2, dtype=np.int64)
    cdef int32_t[::1] cut = np.zeros(var.shape[0] + 1, dtype=np.int32)
    cdef int32_t[::1] next_cut = np.zeros(var.shape[0] + 1, dtype=np.int32)
    cdef int32_t[::1] column_of = np.zeros(var.shape[0], dtype=np.int32)
    cdef int32_t[::1] met_at = np.full(var.shape[0], -1, dtype=np.int32)
    grown = np.empty((2 * var.shape[0] + 3 * steps + 8, 3), dtype=np.int32)
    cdef int32_t[:, ::1] children = grown
    cut[1] = next_cut[1] = column_of[1] = 1
    cut[2], count = root, 3
    for step in range(steps):
        if used + count > most_nodes:
            return None
        if used + count > children.shape[0]:
            children = grown = np.concatenate([grown, np.empty((used + count, 3), dtype=np.int32)])
        met_at[0] = met_at[1] = step
        next_cut[0], next_cut[1], next_count = 0, 1, 2
        for column in range(count):
            node = cut[column]
            for outcome in range(3):
                child = node
                if variables[step] == 2 and var[child] == level:
                    child = high[child] if outcome == 2 else low[child]
                if variables[step] and var[child] == level + variables[step] - 1:
                    child = high[child] if outcome else low[child]
                if met_at[child] != step:
                    met_at[child], column_of[child], next_cut[next_count] = step, next_count, child
                    next_count += 1
                children[used + column, outcome] = column_of[child]
        level += variables[step]
        used += count
        starts[step + 1] = used
        cut, next_cut, count = next_cut, cut, next_count
    starts[steps + 1] = used + count
    return np.asarray(starts), grown[:used].copy()


def forward(const int64_t[:, ::1] steps, const int32_t[:, ::1] maps, const int32_t[:, ::1] children,
            const double[:, :, ::1] tables, double[::1] states, const int64_t[::1] places, double[::1] escaped):
    """Step i reads the state at `places[i]` and writes the next one at `places[i + 1]`."""
    cdef Py_ssize_t step, entry, node, nodes, nodes_out
    cdef const int32_t* child
    cdef const int32_t* where
    cdef const double* source
    cdef const double* chance
    cdef double* target
    cdef double up, lost, out, mass, total, sink
    with nogil:
        for step in range(steps.shape[0]):
            nodes, nodes_out = steps[step, NODES_IN], steps[step, NODES_OUT]
            child = &children[steps[step, FIRST_NODE], 0]
            memset(&states[places[step + 1]], 0, steps[step, SIZE_OUT] * sizeof(double))
            sink = 0
            for entry in range(steps[step, MAP_START], steps[step, MAP_START] + steps[step, MAP_SIZE]):
                where = &maps[entry, 0]
                source = &states[places[step] + where[0] * nodes]
                target = &states[places[step + 1] + where[1] * nodes_out]
                chance = &tables[steps[step, TABLE], where[2], 0]
                up, lost, out = chance[0], chance[1], chance[2]
                total = 0
                if up != 0:
                    for node in range(nodes):
                        mass = source[node]
                        total += mass
                        target[child[3 * node]] += mass * up
                        target[child[3 * node + 1]] += mass * lost
                else:
                    for node in range(nodes):
                        mass = source[node]
                        total += mass
                        target[child[3 * node + 1]] += mass * lost
                if steps[step, HAS_SINK]:
                    sink += total * out
                else:
                    for node in range(nodes):
                        target[child[3 * node + 2]] += source[node] * out
            escaped[step] = sink


def backward(const int64_t[:, ::1] steps, const int32_t[:, ::1] maps, const int32_t[:, ::1] children,
             const double[:, :, ::1] tables, const double[::1] states, const int64_t[::1] places,
             double[:, ::1] values, Py_ssize_t side, double[:, :, ::1] slopes):
    """Carry P(failure | state) back through the steps, and add up the slope of U in each entry of each step's table.

    The values after the last step are in row `side`. Gives the row that holds those before the first.
    """
    cdef Py_ssize_t step, entry, node, nodes, nodes_out
    cdef const int32_t* child
    cdef const int32_t* where
    cdef const double* source
    cdef const double* chance
    cdef const double* after
    cdef double* before
    cdef double* slope
    cdef double up, lost, out, if_up, if_lost, if_out, slope_up, slope_lost, slope_out, mass
    cdef bint has_sink
    with nogil:
        for step in range(steps.shape[0] - 1, -1, -1):
            nodes, nodes_out, has_sink = steps[step, NODES_IN], steps[step, NODES_OUT], steps[step, HAS_SINK]
            child = &children[steps[step, FIRST_NODE], 0]
            memset(&values[1 - side, 0], 0, steps[step, SIZE_IN] * sizeof(double))
            for entry in range(steps[step, MAP_START], steps[step, MAP_START] + steps[step, MAP_SIZE]):
                where = &maps[entry, 0]
                source = &states[places[step] + where[0] * nodes]
                before = &values[1 - side, where[0] * nodes]
                after = &values[side, where[1] * nodes_out]
                chance = &tables[steps[step, TABLE], where[2], 0]
                up, lost, out = chance[0], chance[1], chance[2]
                slope_up = slope_lost = slope_out = 0
                for node in range(nodes):
                    if_up, if_lost, mass = after[child[3 * node]], after[child[3 * node + 1]], source[node]
                    if_out = 1 if has_sink else after[child[3 * node + 2]]
                    before[node] += up * if_up + lost * if_lost + out * if_out
                    slope_up += mass * if_up
                    slope_lost += mass * if_lost
                    slope_out += mass * if_out
                slope = &slopes[step, where[2], 0]
                slope[0] += slope_up
                slope[1] += slope_lost
                slope[2] += slope_out
            side = 1 - side
    return side
