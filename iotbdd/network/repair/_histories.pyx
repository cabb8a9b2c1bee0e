"""Histories of a mesh whose elements fail, are repaired, and share the load of those that are down."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint64_t

from iotbdd.network._graph cimport Graph
from iotbdd.sampling._durations cimport Durations

import numpy as np

cdef enum:
    FULL = 0
    PARTIAL = 1
    NONE = 2
    WORK_PER_CALL = 5_000_000


cdef class Histories:
    """The tallies of one batch.

    `pause(events)` is called now and then with the number of events in the present history, and may raise.
    """

    cdef Graph graph
    cdef Durations durations
    cdef object pause
    cdef const int32_t[:, ::1] laws, pairs
    cdef const uint64_t[::1] keys, table_keys, bits
    cdef const double[:, ::1] table
    cdef double[::1] left, speed, ways, flow, since
    cdef uint8_t[::1] joined, apart, packed
    cdef double detour, horizon, per_time
    cdef int bins, kind, down_count, at_rest
    cdef uint64_t key, state
    cdef Py_ssize_t log_end
    cdef long long next_pause
    cdef readonly double[:, ::1] downtime, failures, kinds
    cdef readonly double[::1] state_time, log_time
    cdef readonly uint8_t[:, ::1] log
    cdef readonly Py_ssize_t logged

    def __cinit__(self, Graph graph not None, scenario, Durations durations not None, pause):
        self.graph, self.durations, self.pause = graph, durations, pause
        self.laws, self.pairs, self.keys, self.bits = scenario.law_numbers, scenario.pairs, scenario.keys, scenario.bits
        self.table_keys, self.table, self.detour = scenario.table_keys, scenario.table, scenario.detour
        self.horizon, self.bins, self.per_time = scenario.horizon, scenario.bins, scenario.bins / scenario.horizon
        count, pairs, elements = graph.terminals.shape[0], len(scenario.pairs), graph.elements
        if (
            scenario.law_numbers.shape != (elements, 2) or scenario.pairs.shape != (pairs, 2)
            or len(scenario.keys) != elements or scenario.table.shape != (len(scenario.table_keys), elements)
            or self.bins < 1 or not 0 < self.per_time < INFINITY
            or not -1 <= scenario.law_numbers.min() <= scenario.law_numbers.max() < len(scenario.laws)
            or not 0 <= scenario.pairs.min() <= scenario.pairs.max() < count or len(scenario.bits) != elements
        ):
            raise ValueError("the scenario does not fit the mesh")
        self.left, self.speed = np.ones((2, elements))
        self.ways, self.flow = np.zeros((2, graph.size))
        self.since, self.apart = np.zeros(pairs), np.zeros(pairs, dtype=np.uint8)
        self.joined = np.zeros(count * count, dtype=np.uint8)
        self.downtime, self.failures = np.zeros((2, pairs, self.bins))
        self.kinds = np.zeros((3, self.bins))
        self.state_time = np.zeros(scenario.states)
        self.packed = np.zeros((elements + 7) // 8, dtype=np.uint8)
        self.log = np.zeros((scenario.log_size, len(self.packed)), dtype=np.uint8)
        self.log_time = np.zeros(scenario.log_size)
        graph.down[:] = 0
        self.at_rest = self.classify()

    cdef inline int bin_of(self, double time) noexcept nogil:
        return min(<int>(time * self.per_time), self.bins - 1) if time > 0 else 0

    cdef inline void tally(self, double* row, double start, double end) noexcept nogil:
        """Add the span to the bins that it covers, in units of a bin."""
        cdef int first = self.bin_of(start), last = self.bin_of(end), index
        if first == last:
            row[first] += (end - start) * self.per_time
            return
        row[first] += first + 1 - start * self.per_time
        for index in range(first + 1, last):
            row[index] += 1
        row[last] += end * self.per_time - last

    cdef int classify(self) noexcept nogil:
        """Unless it is FULL, `joined` then holds the pairs."""
        cdef long long count = self.graph.terminals.shape[0], pairs
        if self.graph.plain and self.graph.connected():
            return FULL
        pairs = self.graph.join_pairs(&self.joined[0])
        return FULL if pairs == count * (count - 1) else PARTIAL if pairs else NONE

    cdef void settle_pairs(self, double now, bint all_joined) noexcept nogil:
        cdef Py_ssize_t pair, count = self.graph.terminals.shape[0]
        cdef bint apart
        self.graph.work += self.pairs.shape[0]
        for pair in range(self.pairs.shape[0]):
            apart = not (all_joined or self.joined[self.pairs[pair, 0] * count + self.pairs[pair, 1]])
            if apart and not self.apart[pair]:
                self.since[pair] = now
                self.failures[pair, self.bin_of(now)] += now > 0
            elif self.apart[pair] and not apart:
                self.tally(&self.downtime[pair, 0], self.since[pair], now)
            self.apart[pair] = apart

    cdef void add_detour(self, int link) noexcept nogil:
        """Share the failed link's traffic evenly among the shortest working paths between its ends."""
        cdef int start = self.graph.ends[link, 0], end = self.graph.ends[link, 1], hops = self.graph.hops
        cdef int index, node, at, other, way_back
        cdef double share
        self.graph.hops = self.graph.size
        self.graph.search(start, self.graph.size + 1)
        self.graph.hops = hops
        if start == end or self.graph.seen[end] != self.graph.stamp:
            return
        for index in range(self.graph.found):
            self.ways[self.graph.queue[index]] = self.flow[self.graph.queue[index]] = 0
        self.ways[start] = self.flow[end] = 1
        for way_back in range(2):
            for index in range(self.graph.found):
                node = self.graph.queue[self.graph.found - 1 - index if way_back else index]
                if self.graph.depth[node] >= self.graph.depth[end]:
                    continue
                for at in range(self.graph.starts[node], self.graph.starts[node + 1]):
                    other = self.graph.heads[at]
                    if self.graph.down[self.graph.arcs[at]] or self.graph.seen[other] != self.graph.stamp:
                        continue
                    if self.graph.depth[other] != self.graph.depth[node] + 1:
                        continue
                    if not way_back:
                        self.ways[other] += self.ways[node]
                    elif self.flow[other]:
                        share = self.flow[other] * self.ways[node] / self.ways[other]
                        self.flow[node] += share
                        self.speed[self.graph.arcs[at]] += (self.detour - 1) * share

    cdef void share_load(self) noexcept nogil:
        """Set how fast each element's clock runs. A repair is never hurried."""
        cdef Py_ssize_t low = 0, high = self.table_keys.shape[0], middle
        cdef int element
        while low < high:
            middle = (low + high) // 2
            if self.table_keys[middle] < self.key:
                low = middle + 1
            else:
                high = middle
        if low < self.table_keys.shape[0] and self.table_keys[low] == self.key:
            for element in range(self.graph.elements):
                self.speed[element] = 1 if self.graph.down[element] else self.table[low, element]
            return
        for element in range(self.graph.elements):
            self.speed[element] = 1
        if self.detour != 1 and self.down_count:
            for element in range(self.graph.links):
                if self.graph.down[element]:
                    self.add_detour(element)

    cdef inline void flip(self, int element) noexcept nogil:
        self.graph.down[element] ^= 1
        self.down_count += 1 if self.graph.down[element] else -1
        self.key ^= self.keys[element]
        self.packed[element >> 3] ^= 1 << (element & 7)
        self.state ^= self.bits[element]

    cdef inline void stay(self, double start, double end) noexcept nogil:
        cdef Py_ssize_t index
        if self.state < <uint64_t>self.state_time.shape[0]:
            self.state_time[self.state] += end - start
        if self.kind == FULL:
            return
        self.tally(&self.kinds[self.kind, 0], start, end)
        if self.log_end < self.log.shape[0]:
            for index in range(self.packed.shape[0]):
                self.log[self.log_end, index] = self.packed[index]
            self.log_time[self.log_end] = end - start
        self.log_end += 1

    cdef int history(self) except -1 nogil:
        cdef int element, first, before, elements = self.graph.elements
        cdef double now = 0, wait, due
        cdef double* left = &self.left[0]
        cdef double* speed = &self.speed[0]
        cdef long long events = 0
        for element in range(elements):
            if self.graph.down[element]:
                self.flip(element)
            left[element] = self.durations.next(self.laws[element, 0])
        self.kind = FULL
        while True:
            before = self.kind
            self.kind = FULL if self.at_rest == FULL and not self.down_count else self.classify()
            if before != FULL or self.kind != FULL:
                self.settle_pairs(now, self.kind == FULL)
            self.share_load()
            first, wait = -1, self.horizon - now
            for element in range(elements):
                due = left[element] / speed[element]
                if due < wait:
                    first, wait = element, max(due, 0.0)
            self.stay(now, now + wait if first >= 0 else self.horizon)
            self.graph.work += 10 + 2 * elements
            if self.graph.work >= self.next_pause:
                self.next_pause = self.graph.work + WORK_PER_CALL
                with gil:
                    self.pause(events)
            if first < 0:
                break
            for element in range(elements):
                left[element] -= wait * speed[element]
            now, events = now + wait, events + 1
            self.flip(first)
            left[first] = self.durations.next(self.laws[first, self.graph.down[first]])
        if self.kind != FULL:
            self.settle_pairs(self.horizon, True)
        if self.log_end <= self.log.shape[0]:
            self.logged = self.log_end
        return 0

    def run(self, long long histories):
        with nogil:
            for _ in range(histories):
                self.history()

    def describe(self, const uint8_t[::1] down):
        """How well a state is connected (0 fully, 1 partly, 2 not at all), and each element's load factor in it."""
        cdef int element
        if down.shape[0] != self.graph.elements:
            raise ValueError("a state does not fit the mesh")
        for element in range(self.graph.elements):
            if self.graph.down[element] != (down[element] != 0):
                self.flip(element)
        self.share_load()
        return self.classify(), np.array(self.speed)
