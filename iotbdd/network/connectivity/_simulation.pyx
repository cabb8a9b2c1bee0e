"""Random states of a mesh: the cut sets in them, and the elements that are critical."""

from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcpy

from iotbdd.network._graph cimport Graph
from iotbdd.sampling._random cimport next_uniform

import numpy as np


cdef int border_of(Graph graph, int32_t* into, uint8_t* listed) noexcept nogil:
    """Copy the elements that blocked the last search, each once."""
    cdef int index, element, count = 0
    for index in range(graph.blocked):
        element = graph.border[index]
        if element < graph.links and graph.hops == graph.size:
            if graph.seen[graph.ends[element, 0]] == graph.seen[graph.ends[element, 1]] == graph.stamp:
                continue  # the search got round it
        if not listed[element]:
            listed[element], into[count] = True, element
            count += 1
    for index in range(count):
        listed[into[index]] = False
    return count


def failure_share(Graph graph not None, const double[::1] failed, int samples, uint64_t seed):
    """The share of random states in which the terminals are apart."""
    cdef int failures = 0
    graph.check_fit(failed.shape[0])
    with nogil:
        for _ in range(samples):
            graph.draw(&failed[0], &seed)
            failures += not graph.connected()
    return failures / <double>max(samples, 1)


def find_cuts(Graph graph not None, const double[::1] failed, long long most_work, int most_samples, uint64_t seed):
    """Draw states, and shrink each that fails to a cut set, minimal if work allows. Return them as sorted tuples."""
    cdef int32_t[::1] cut = np.zeros(graph.elements, dtype=np.int32)
    cdef uint8_t[::1] listed = np.zeros(graph.elements, dtype=np.uint8)
    cdef int count, index, other, size
    cdef long long until = graph.work + most_work
    graph.check_fit(failed.shape[0])
    cuts = []
    with nogil:
        for _ in range(most_samples):
            if graph.work > until:
                break
            graph.draw(&failed[0], &seed)
            if graph.connected():
                continue
            count, size = border_of(graph, &cut[0], &listed[0]), 0
            graph.down[:] = 0
            for index in range(count):
                other = <int>(next_uniform(&seed) * (index + 1))
                cut[index], cut[other] = cut[other], cut[index]
                graph.down[cut[other]] = True
            for index in range(count):
                graph.down[cut[index]] = False
                if graph.work > until + 100 * most_work or graph.connected():
                    graph.down[cut[index]], cut[size] = True, cut[index]
                    size += 1
            with gil:
                cuts.append(tuple(sorted([cut[index] for index in range(size)])))
    return cuts


def critical(Graph graph not None, const uint8_t[:, ::1] states):
    """For each state in which the terminals are apart, the elements whose repair alone would join them."""
    cdef int32_t[::1] border = np.zeros(graph.elements, dtype=np.int32)
    cdef uint8_t[::1] listed = np.zeros(graph.elements, dtype=np.uint8)
    cdef uint8_t[:, ::1] result = np.zeros((states.shape[0], graph.elements), dtype=np.uint8)
    cdef Py_ssize_t row, at
    graph.check_fit(states.shape[1])
    with nogil:
        for row in range(states.shape[0]):
            memcpy(&graph.down[0], &states[row, 0], graph.elements)
            if graph.connected():
                continue
            for at in range(border_of(graph, &border[0], &listed[0])):
                graph.down[border[at]] = False
                result[row, border[at]] = graph.connected()
                graph.down[border[at]] = True
    return np.asarray(result)
