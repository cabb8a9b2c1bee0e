"""Random states of a mesh: cut sets found in them, weighted estimates, and counts of connected pairs."""

from libc.math cimport exp, log
from libc.stdint cimport int32_t, uint8_t, uint64_t

from iotbdd.network._graph cimport Graph

import numpy as np


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """In [0, 1), by SplitMix64."""
    state[0] += <uint64_t>0x9E3779B97F4A7C15
    cdef uint64_t mixed = (state[0] ^ state[0] >> 30) * <uint64_t>0xBF58476D1CE4E5B9
    mixed = (mixed ^ mixed >> 27) * <uint64_t>0x94D049BB133111EB
    return <long long>((mixed ^ mixed >> 31) >> 11) * (1.0 / 9007199254740992.0)


cdef inline int draw(Graph graph, const double* failed, uint64_t* seed) noexcept nogil:
    cdef uint8_t* down = &graph.down[0]
    cdef uint64_t state = seed[0]
    cdef int element, count = 0
    for element in range(graph.elements):
        down[element] = uniform(&state) < failed[element]
        count += down[element]
    seed[0] = state
    graph.work += 8 + graph.elements
    return count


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


cdef check_fit(Graph graph, Py_ssize_t length):
    if length != graph.elements:
        raise ValueError("the probabilities do not fit the mesh")


def failure_share(Graph graph not None, const double[::1] failed, int samples, uint64_t seed):
    """The share of random states in which the terminals are apart."""
    cdef int failures = 0
    check_fit(graph, failed.shape[0])
    with nogil:
        for _ in range(samples):
            draw(graph, &failed[0], &seed)
            failures += not graph.connected()
    return failures / <double>max(samples, 1)


def find_cuts(Graph graph not None, const double[::1] failed, long long most_work, int most_samples, uint64_t seed):
    """Draw states, and shrink each that fails to a cut set, minimal if work allows. Return them as sorted tuples."""
    cdef int32_t[::1] cut = np.zeros(graph.elements, dtype=np.int32)
    cdef uint8_t[::1] listed = np.zeros(graph.elements, dtype=np.uint8)
    cdef int count, index, other, size
    cdef long long until = graph.work + most_work
    check_fit(graph, failed.shape[0])
    cuts = []
    with nogil:
        for _ in range(most_samples):
            if graph.work > until:
                break
            draw(graph, &failed[0], &seed)
            if graph.connected():
                continue
            count, size = border_of(graph, &cut[0], &listed[0]), 0
            graph.down[:] = 0
            for index in range(count):
                other = <int>(uniform(&seed) * (index + 1))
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


def weigh(Graph graph not None, plan, int stratum, int samples, uint64_t seed, bint pivots):
    """Draw from one part of the plan's mixture: 0 as the laws are, 1 tilted, 2 with a known cut set forced.

    Return the sums of the failed samples' weights and of their squares, in units of the plan's scale. The last
    column is for all of them, and the one before it for those with no known cut. With `pivots`, each other is for
    those that this element's repair alone would mend.
    """
    cdef const double[::1] failed = plan.tilted if stratum == 1 else plan.failed
    cdef const double[::1] gains = plan.gains, ladder = plan.ladder
    cdef const int32_t[::1] starts = plan.starts, members = plan.members, led_by = plan.led_by
    cdef double plain = plan.shares[0] * plan.scale, forced = plan.shares[2] * plan.scale / plan.known
    cdef double base = plan.base + log(plan.shares[1] * plan.scale), ratio, weight, point
    cdef int cuts = ladder.shape[0], element, cut, at, low, high, hits
    cdef int32_t[::1] border = np.zeros(graph.elements, dtype=np.int32)
    cdef uint8_t[::1] listed = np.zeros(graph.elements, dtype=np.uint8)
    cdef uint8_t* down = &graph.down[0]
    for length in (failed.shape[0], gains.shape[0], led_by.shape[0] - 1):
        check_fit(graph, length)
    if starts.shape[0] != cuts + 1 or (stratum == 2 and not cuts):
        raise ValueError("the cut sets are malformed")
    for indices, end in zip((plan.starts, plan.members, plan.led_by), (members.shape[0] + 1, graph.elements, cuts + 1)):
        if len(indices) and not 0 <= np.min(indices) <= np.max(indices) < end:
            raise ValueError("the cut sets are malformed")
    result = np.zeros((2, graph.elements + 2))
    cdef double[:, ::1] sums = result
    with nogil:
        for _ in range(samples):
            draw(graph, &failed[0], &seed)
            if stratum == 2:
                point, low, high = uniform(&seed), 0, cuts - 1
                while low < high:
                    cut = (low + high) // 2
                    if ladder[cut] <= point:
                        low = cut + 1
                    else:
                        high = cut
                for at in range(starts[low], starts[low + 1]):
                    down[members[at]] = True
            elif graph.connected():
                continue
            ratio, hits = base, 0
            for element in range(graph.elements):
                if down[element]:
                    ratio += gains[element]
                    graph.work += 2 * (led_by[element + 1] - led_by[element])
                    for cut in range(led_by[element], led_by[element + 1]):
                        at = starts[cut] + 1
                        while at < starts[cut + 1] and down[members[at]]:
                            at += 1
                        hits += at >= starts[cut + 1]
            weight = 1 / (plain + exp(ratio) + forced * hits)
            for element in range(graph.elements + (hits > 0), graph.elements + 2):
                sums[0, element] += weight
                sums[1, element] += weight * weight
            if pivots and not graph.connected():
                for at in range(border_of(graph, &border[0], &listed[0])):
                    element = border[at]
                    down[element] = False
                    if graph.connected():
                        sums[0, element] += weight
                        sums[1, element] += weight * weight
                    down[element] = True
    return result


def count_pairs(Graph graph not None, const double[::1] failed, int samples, uint64_t seed):
    """How often each pair is connected, and the sums of the number of ordered pairs apart and of its square."""
    cdef Py_ssize_t count = graph.terminals.shape[0], index
    cdef uint8_t[::1] joined = np.zeros(count * count, dtype=np.uint8)
    cdef double apart, total = 0, squares = 0
    cdef int whole = 0
    check_fit(graph, failed.shape[0])
    result = np.zeros(count * count, dtype=np.int32)
    cdef int32_t[::1] counts = result
    with nogil:
        for _ in range(samples):
            draw(graph, &failed[0], &seed)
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
    check_fit(graph, failed.shape[0])
    check_fit(graph, asked.shape[0])
    result = np.zeros((2, graph.elements))
    cdef double[:, ::1] sums = result
    with nogil:
        for _ in range(samples):
            draw(graph, &failed[0], &seed)
            joined = graph.join_pairs(NULL)
            for element in range(graph.elements):
                if asked[element]:
                    graph.down[element] ^= 1
                    change = abs(<double>(graph.join_pairs(NULL) - joined))
                    graph.down[element] ^= 1
                    sums[0, element] += change
                    sums[1, element] += change * change
    return result
