"""Random states of a mesh, and the pairs that are connected in them."""

from libc.stdint cimport int32_t, uint8_t, uint64_t

from iotbdd.network._graph cimport Graph

import numpy as np


def count_pairs(Graph graph not None, const double[::1] failed, int samples, uint64_t seed):
    """How often each pair is connected, and the sums of the number of ordered pairs apart and of its square."""
    cdef Py_ssize_t count = graph.terminals.shape[0], index
    cdef uint8_t[::1] joined = np.zeros(count * count, dtype=np.uint8)
    cdef double apart, total = 0, squares = 0
    cdef int whole = 0
    graph.check_fit(failed.shape[0])
    result = np.zeros(count * count, dtype=np.int32)
    cdef int32_t[::1] counts = result
    with nogil:
        for _ in range(samples):
            graph.draw(&failed[0], &seed)
            if graph.plain and graph.connected():
                whole += 1
                continue
            apart = count * (count - 1) - graph.join_pairs(&joined[0])
            total, squares = total + apart, squares + apart * apart
            for index in range(count * count):
                counts[index] += joined[index]
    return result.reshape(count, count) + whole, np.array([total, squares])


def flip_elements(Graph graph not None, const double[::1] failed, const uint8_t[::1] asked, int samples, uint64_t seed):
    """For each element asked about, the sums of the ordered pairs that its failure parts, and of their square."""
    cdef long long joined
    cdef double change
    cdef int element
    graph.check_fit(failed.shape[0])
    graph.check_fit(asked.shape[0])
    result = np.zeros((2, graph.elements))
    cdef double[:, ::1] sums = result
    with nogil:
        for _ in range(samples):
            graph.draw(&failed[0], &seed)
            joined = graph.join_pairs(NULL)
            for element in range(graph.elements):
                if asked[element]:
                    graph.down[element] ^= 1
                    change = abs(<double>(graph.join_pairs(NULL) - joined))
                    graph.down[element] ^= 1
                    sums[0, element] += change
                    sums[1, element] += change * change
    return result
