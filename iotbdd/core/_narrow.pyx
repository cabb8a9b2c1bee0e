"""A beam search for an order of a graph's nodes that keeps the frontier narrow.

The frontier of a partial order is its nodes that still have a neighbour to come.
"""

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy

import numpy as np

cdef enum:
    WIDEST = 48  # no engine could use a wider frontier

cdef struct Move:  # one more node for a partial order
    double score
    double cost
    uint64_t key  # of the set of nodes that it leaves placed
    int32_t parent
    int32_t node


cdef int by_score(const void* first, const void* second) noexcept nogil:
    cdef const Move* a = <const Move*>first
    cdef const Move* b = <const Move*>second
    if a.score != b.score:
        return -1 if a.score < b.score else 1
    if a.key != b.key:
        return -1 if a.key < b.key else 1
    return a.parent - b.parent


cdef inline bint has(const uint64_t* placed, int node) noexcept nogil:
    return placed[node >> 6] >> (node & 63) & 1


cdef inline uint64_t key_of(uint64_t node) noexcept nogil:
    node = (node + 1) * <uint64_t>0x9E3779B97F4A7C15
    node = (node ^ node >> 31) * <uint64_t>0xD6E8FEB86659FD93
    return node ^ node >> 29


cdef class Beam:
    """The best partial orders of one length. Arrays with a first index of 2 hold this length and the one before."""

    cdef const int32_t[::1] starts, neighbours
    cdef int size, beam, kept, now, near
    cdef double foresight, work
    cdef unsigned char[::1] storage
    cdef Move* moves
    cdef Py_ssize_t count, room
    cdef uint64_t[:, :, ::1] placed
    cdef int32_t[:, :, ::1] frontier, history
    cdef int32_t[:, ::1] widths
    cdef double[::1] costs, power
    cdef uint64_t[::1] keys, met
    # Of one partial order: the `near` nodes next to its frontier, and how many nodes each would let leave it.
    cdef int32_t[::1] nearby, closes
    cdef int64_t[::1] stamps
    cdef int64_t stamp

    def __cinit__(self, const int32_t[::1] starts, const int32_t[::1] neighbours, const int32_t[::1] firsts, int beam,
                  double growth, double foresight):
        self.starts, self.neighbours, self.beam, self.foresight = starts, neighbours, beam, foresight
        self.size = starts.shape[0] - 1
        self.room = max(firsts.shape[0], beam * min(self.size, 4 * WIDEST))
        self.storage = np.empty((self.room + self.size) * sizeof(Move), dtype=np.uint8)
        self.moves = <Move*>&self.storage[0]
        self.placed = np.zeros((2, beam, self.size // 64 + 1), dtype=np.uint64)
        self.frontier = np.zeros((2, beam, WIDEST + 2), dtype=np.int32)
        self.widths = np.zeros((2, beam), dtype=np.int32)
        self.history = np.empty((self.size, beam, 2), dtype=np.int32)
        self.costs, self.keys = np.zeros(beam), np.zeros(beam, dtype=np.uint64)
        self.met = np.zeros(4 * beam, dtype=np.uint64)
        self.nearby, self.closes = np.zeros((2, self.size), dtype=np.int32)
        self.stamps = np.zeros(self.size, dtype=np.int64)
        self.power = growth ** (np.arange(4 * WIDEST + 1) / 2)  # by twice the width
        self.count = firsts.shape[0]
        for index in range(self.count):
            node = firsts[index]
            self.moves[index] = Move(self.degree(node), 0, key_of(node), 0, node)

    cdef inline int degree(self, int node) noexcept nogil:
        return self.starts[node + 1] - self.starts[node]

    cdef bint is_new(self, uint64_t key) noexcept nogil:
        cdef Py_ssize_t place = key % self.met.shape[0]
        while self.met[place] and self.met[place] != key:
            place = (place + 1) % self.met.shape[0]
        if self.met[place]:
            return False
        self.met[place] = key
        return True

    cdef void keep_best_moves(self, int step) noexcept nogil:
        """Of several orders of the same nodes, only the cheapest is kept."""
        cdef Py_ssize_t index = 0, words = self.placed.shape[2]
        cdef int now = step & 1, kept = 0, width
        cdef Move move
        qsort(self.moves, self.count, sizeof(Move), by_score)
        self.met[:] = 0
        while index < self.count and kept < self.beam:
            move, index = self.moves[index], index + 1
            if not self.is_new(move.key):
                continue
            self.keys[kept], self.costs[kept] = move.key, move.cost
            self.history[step, kept, 0], self.history[step, kept, 1] = move.parent, move.node
            memcpy(&self.placed[now, kept, 0], &self.placed[1 - now, move.parent, 0], words * sizeof(uint64_t))
            self.placed[now, kept, move.node >> 6] |= <uint64_t>1 << (move.node & 63)
            width = self.widths[1 - now, move.parent]
            memcpy(&self.frontier[now, kept, 0], &self.frontier[1 - now, move.parent, 0], width * sizeof(int32_t))
            self.frontier[now, kept, width], self.widths[now, kept] = move.node, width + 1
            kept += 1
        self.now, self.kept, self.count = now, kept, 0

    cdef int trim_frontier(self, int state) noexcept nogil:
        """Drop the nodes that have no neighbour to come, list those nearby, and give the width."""
        cdef const uint64_t* placed = &self.placed[self.now, state, 0]
        cdef int32_t* frontier = &self.frontier[self.now, state, 0]
        cdef int index, at, node, other, left, last = 0, width = 0
        self.stamp, self.near = self.stamp + 1, 0
        for index in range(self.widths[self.now, state]):
            node, left = frontier[index], 0
            self.work += self.degree(node)
            for at in range(self.starts[node], self.starts[node + 1]):
                other = self.neighbours[at]
                if not has(placed, other):
                    left, last = left + 1, other
                    if self.stamps[other] != self.stamp:
                        self.stamps[other], self.closes[other], self.nearby[self.near] = self.stamp, 0, other
                        self.near += 1
            if left == 1:
                self.closes[last] += 1
            if left:
                frontier[width] = node
                width += 1
        self.widths[self.now, state] = width
        return width

    cdef void offer_moves(self, int state, int width) noexcept nogil:
        cdef const uint64_t* placed = &self.placed[self.now, state, 0]
        cdef Py_ssize_t first = self.count
        cdef int index, at, node, left, fresh, wider, ahead
        cdef bint is_forced = False
        cdef Move move
        for index in range(self.near):
            node, left, fresh = self.nearby[index], 0, 0
            self.work += 8 + self.degree(node)
            for at in range(self.starts[node], self.starts[node + 1]):
                if not has(placed, self.neighbours[at]):
                    left += 1
                    fresh += self.stamps[self.neighbours[at]] != self.stamp
            wider = max(width + (left > 0) - self.closes[node], 0)
            ahead = min(self.near - 1 + fresh, 3 * wider, 2 * WIDEST)
            move.cost = self.costs[state] + (self.degree(node) - left) * self.power[width + wider]
            move.score = move.cost + self.foresight * self.power[wider + ahead]
            move.key, move.parent, move.node = self.keys[state] ^ key_of(node), state, node
            if wider <= width:
                # A move that does not widen the frontier never has to be put off.
                if not is_forced or move.score < self.moves[first].score:
                    self.moves[first], self.count, is_forced = move, first + 1, True
            elif not is_forced:
                self.moves[self.count] = move
                self.count += 1

    cdef bint search(self, double most_work) noexcept nogil:
        cdef int step, state, width
        for step in range(self.size):
            self.keep_best_moves(step)
            if self.kept == 0 or self.work > most_work:
                return False
            for state in range(self.kept):
                width = self.trim_frontier(state)
                if width <= WIDEST and self.count <= self.room:
                    self.offer_moves(state, width)
        return True


def beam_order(const int32_t[::1] starts, const int32_t[::1] neighbours, const int32_t[::1] firsts, int beam,
               double growth, double foresight, double most_work):
    """The nodes of a connected simple graph, begun at one of `firsts`. None if it is too wide, or too much work.

    An order costs the sum of growth ** width over its links. Partial orders are ranked by their cost so far, and
    `foresight` more links at the width that their frontier and its unplaced neighbours suggest.
    """
    cdef int size = starts.shape[0] - 1, state = 0, step
    cdef bint is_found
    if size < 1 or beam < 1 or firsts.shape[0] < 1 or starts[0] or starts[size] != neighbours.shape[0]:
        raise ValueError("the graph is malformed")
    named = np.concatenate([neighbours, firsts])
    if np.diff(starts).min() < 0 or named.min() < 0 or named.max() >= size:
        raise ValueError("the graph is malformed")
    cdef Beam best = Beam(starts, neighbours, firsts, beam, growth, foresight)
    with nogil:
        is_found = best.search(most_work)
    if not is_found:
        return None
    order = []
    for step in range(size - 1, -1, -1):
        order.append(best.history[step, state, 1])
        state = best.history[step, state, 0]
    return order[::-1]
