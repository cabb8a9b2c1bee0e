"""A mesh in one state, and the breadth-first search that tells what is connected in it."""

from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from iotbdd.sampling._random cimport next_uniform

import numpy as np


cdef class Graph:
    """It holds its own scratch space, so each thread needs its own.

    `work` counts the arcs that it has looked at.
    """

    def __cinit__(self, mesh):
        self.size, self.links, self.elements = mesh.size, len(mesh.ends), len(mesh.names)
        ends = np.array(mesh.ends, dtype=np.int32).reshape(-1, 2)
        terminals = np.array(mesh.terminals, dtype=np.int32)
        named = np.concatenate([ends.ravel(), terminals])
        if len(set(mesh.terminals)) != len(terminals) or len(terminals) < 2 or len(mesh.one_way) != self.links:
            raise ValueError("the mesh is malformed")
        if named.min() < 0 or named.max() >= self.size:
            raise ValueError("the mesh is malformed")
        back = np.flatnonzero(~np.array(mesh.one_way, dtype=bool))
        tails = np.concatenate([ends[:, 0], ends[back, 1]])
        by_tail = np.argsort(tails, kind="stable")
        self.starts = np.searchsorted(tails[by_tail], np.arange(self.size + 1)).astype(np.int32)
        self.heads = np.concatenate([ends[:, 1], ends[back, 0]])[by_tail]
        self.arcs = np.concatenate([np.arange(self.links), back])[by_tail].astype(np.int32)
        place = np.full(self.size, -1, dtype=np.int32)
        place[terminals] = np.arange(len(terminals))
        self.ends, self.terminals, self.place = ends, terminals, place
        self.hops, self.sources, self.plain = mesh.hops or self.size, len(mesh.sources), mesh.is_plain
        self.queue, self.depth = np.zeros((2, self.size), dtype=np.int32)
        self.border = np.zeros(len(tails) + 1, dtype=np.int32)
        self.down = np.zeros(self.elements, dtype=np.uint8)
        self.seen = np.zeros(self.size, dtype=np.longlong)

    cdef check_fit(self, Py_ssize_t length):
        if length != self.elements:
            raise ValueError("a state or its probabilities do not fit the mesh")

    cdef void draw(self, const double* failed, uint64_t* seed) noexcept nogil:
        cdef uint8_t* down = &self.down[0]
        cdef uint64_t state = seed[0]
        cdef int element
        for element in range(self.elements):
            down[element] = next_uniform(&state) < failed[element]
        seed[0] = state
        self.work += 8 + self.elements

    cdef int search(self, int source, int wanted) noexcept nogil:
        """How many terminals the source reaches, stopping at `wanted`.

        It leaves the `found` nodes in `queue`, and in `border` the `blocked` elements that it met, some twice.
        """
        cdef const uint8_t* down = &self.down[0]
        cdef const uint8_t* node_down = down + self.links
        cdef long long* seen = &self.seen[0]
        cdef long long stamp = self.stamp + 1
        cdef int32_t* queue = &self.queue[0]
        cdef int head = 0, found = 1, blocked = 0, reached = self.place[source] >= 0, looked = 0, node, at, other
        self.stamp = stamp
        if node_down[source]:
            self.found, self.blocked, self.border[0] = 0, 1, self.links + source
            return 0
        queue[0], seen[source], self.depth[source] = source, stamp, 0
        while head < found and reached < wanted and self.depth[queue[head]] < self.hops:
            node = queue[head]
            head += 1
            looked += 2 + self.starts[node + 1] - self.starts[node]
            for at in range(self.starts[node], self.starts[node + 1]):
                other = self.heads[at]
                if seen[other] == stamp:
                    continue
                if node_down[other] or down[self.arcs[at]]:
                    self.border[blocked] = self.arcs[at] if down[self.arcs[at]] else self.links + other
                    blocked += 1
                else:
                    queue[found], seen[other], self.depth[other] = other, stamp, self.depth[node] + 1
                    found += 1
                    reached += self.place[other] >= 0
        self.found, self.blocked = found, blocked
        self.work += looked
        return reached

    cdef bint connected(self) noexcept nogil:
        """If not, the last search is that of the source, `apart_from`, which misses a terminal."""
        cdef int index, count = self.terminals.shape[0]
        for index in range(self.sources):
            self.apart_from = self.terminals[index]
            if self.search(self.apart_from, count) < count:
                return False
        return True

    cdef long long join_pairs(self, uint8_t* joined) noexcept nogil:
        """How many ordered pairs of different terminals are connected. `joined`, unless NULL, gets their matrix."""
        cdef Py_ssize_t count = self.terminals.shape[0], index, at, other
        cdef long long pairs = 0, reached, before = self.stamp
        if joined:
            memset(joined, 0, count * count)
            self.work += count * count // 8
        for index in range(count):
            if self.plain and self.seen[self.terminals[index]] > before:
                continue
            reached = self.search(self.terminals[index], count)
            if reached:
                pairs += (reached - 1) * (reached if self.plain else 1)
            if not joined:
                continue
            for at in range(self.found):
                if self.place[self.queue[at]] >= 0:
                    joined[index * count + self.place[self.queue[at]]] = 1
            if self.plain:
                for at in range(1, self.found):
                    other = self.place[self.queue[at]]
                    if other >= 0:
                        memcpy(joined + other * count, joined + index * count, count)
        return pairs

    def are_connected(self, const uint8_t[:, ::1] states):
        """For each row, which tells the elements that are down."""
        cdef Py_ssize_t row
        self.check_fit(states.shape[1])
        result = np.zeros(states.shape[0], dtype=np.uint8)
        cdef uint8_t[::1] out = result
        with nogil:
            for row in range(states.shape[0]):
                memcpy(&self.down[0], &states[row, 0], self.elements)
                out[row] = self.connected()
        return result.view(bool)
