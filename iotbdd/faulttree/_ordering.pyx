"""The walk that orders a module's leaves by what is already placed, and a measure of how good an order is."""

import numpy as np

from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport qsort

cdef enum:
    MOST_RANKED_AGAIN = 48  # inputs; ranking them again after each is quadratic


cdef struct Input:
    double unplaced  # the share of its leaves
    int32_t leaves
    int32_t fan_out
    int32_t slot


cdef int by_rank(const void* first, const void* second) noexcept nogil:
    cdef Input* a = <Input*> first
    cdef Input* b = <Input*> second
    if a.unplaced != b.unplaced:
        return -1 if a.unplaced < b.unplaced else 1
    return (a.leaves - b.leaves) or (b.fan_out - a.fan_out) or (a.slot - b.slot)


cdef inline int32_t bit_count(uint64_t word) noexcept nogil:
    word -= word >> 1 & 0x5555555555555555ULL
    word = (word & 0x3333333333333333ULL) + (word >> 2 & 0x3333333333333333ULL)
    return <int32_t> (((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL >> 56)


cdef class Graph:
    """A module in flat arrays. The inputs of a slot lie from starts[slot] up to starts[slot + 1]."""

    cdef int32_t leaves, slots
    cdef int32_t[::1] starts, inputs, fan_outs

    def __init__(self, module):
        cdef int32_t slot, literal, at = 0
        self.leaves = len(module.leaves)
        self.slots = 1 + self.leaves + len(module.gates)
        self.starts, self.fan_outs = np.zeros((2, self.slots + 1), np.int32)
        self.inputs = np.empty(1 + sum([len(inputs) for _, inputs in module.gates]), np.int32)
        for slot, (_, inputs) in enumerate(module.gates, self.leaves + 1):
            for literal in inputs:
                if not 2 <= literal < 2 * slot:
                    raise ValueError("a gate's input is a constant, or comes after it")
                self.inputs[at] = literal >> 1
                self.fan_outs[literal >> 1] += 1
                at += 1
            self.starts[slot + 1] = at


cdef class Walk(Graph):
    cdef uint64_t[:, ::1] supports  # the leaves under each slot; slot 0 has those that are placed
    cdef int32_t[::1] sizes, order, places
    cdef int32_t placed

    def __init__(self, module):
        super().__init__(module)
        cdef int32_t slot, at, word
        self.supports = np.zeros((self.slots, self.leaves // 64 + 1), np.uint64)
        self.sizes, self.order, self.places = np.zeros((3, self.slots), np.int32)
        for slot in range(1, self.slots):
            if slot <= self.leaves:
                self.supports[slot, slot >> 6] = <uint64_t> 1 << (slot & 63)
            for at in range(self.starts[slot], self.starts[slot + 1]):
                for word in range(self.supports.shape[1]):
                    self.supports[slot, word] |= self.supports[self.inputs[at], word]
            self.sizes[slot] = self.unplaced(slot)

    cdef int32_t unplaced(self, int32_t slot) noexcept:
        cdef int32_t word, count = 0
        if slot <= self.leaves:
            return self.places[slot] == 0
        for word in range(self.supports.shape[1]):
            count += bit_count(self.supports[slot, word] & ~self.supports[0, word])
        return count

    cdef void rank(self, int32_t start, int32_t end, Input* ranked) noexcept:
        cdef int32_t at, slot
        for at in range(start, end):
            slot = self.inputs[at]
            ranked[at - start] = Input(
                self.unplaced(slot) / <double> self.sizes[slot], self.sizes[slot], self.fan_outs[slot], slot
            )
        qsort(ranked, end - start, sizeof(Input), by_rank)
        for at in range(start, end):
            self.inputs[at] = ranked[at - start].slot

    cdef void place(self, int32_t leaf, int32_t after) noexcept:
        """Places count from 1."""
        cdef int32_t at
        for at in range(self.placed, after, -1):
            self.order[at + 1] = self.order[at]
            self.places[self.order[at]] += 1
        self.order[after + 1], self.places[leaf] = leaf, after + 1
        self.supports[0, leaf >> 6] |= self.supports[leaf, leaf >> 6]
        self.placed += 1


def placing_order(module, bint interleaves):
    """The leaves under the top. A new one goes last, or if it `interleaves`, after the inputs just visited."""
    cdef Walk walk = Walk(module)
    cdef int32_t[::1] path, cursors, lasts  # `lasts` has the deepest leaf under each slot that was visited
    path, cursors, lasts = np.zeros((3, walk.slots), np.int32)
    cdef char[::1] room = np.empty(sizeof(Input) * walk.inputs.shape[0], np.int8)
    cdef int32_t slot, gate, at, end, depth = 0, after = 0, top = module.top >> 1
    if not walk.leaves < top < walk.slots:
        return []
    path[0], cursors[top] = top, walk.starts[top]
    walk.rank(walk.starts[top], walk.starts[top + 1], <Input*> &room[0])
    while depth >= 0:
        gate = path[depth]
        at, end = cursors[gate], walk.starts[gate + 1]
        if at == end:
            depth, after = depth - 1, walk.places[lasts[gate]]
            continue
        if not lasts[walk.inputs[at]] and at > walk.starts[gate] and end - at <= MOST_RANKED_AGAIN:
            walk.rank(at, end, <Input*> &room[0])
        slot = walk.inputs[at]
        if lasts[slot]:
            after = max(after, walk.places[slot]) if slot <= walk.leaves else walk.places[lasts[slot]]
        elif slot <= walk.leaves:
            walk.place(slot, after if interleaves else walk.placed)
            lasts[slot], after = slot, walk.places[slot]
        else:  # the walk comes back to this input once it is visited
            if walk.unplaced(slot) < walk.sizes[slot]:
                after = 0
            depth += 1
            path[depth], cursors[slot] = slot, walk.starts[slot]
            walk.rank(walk.starts[slot], walk.starts[slot + 1], <Input*> &room[0])
            continue
        cursors[gate] += 1
        if walk.places[lasts[slot]] > walk.places[lasts[gate]]:
            lasts[gate] = lasts[slot]
    return [walk.order[at] - 1 for at in range(1, walk.placed + 1)]


def cut_widths(module, order):
    """How many values must be remembered below each level, by one who reads the leaves in this order.

    A gate is remembered from the end of its first unshared input to that of its last input. A shared input is
    remembered from its own end until each of its gates has begun.
    """
    cdef Graph graph = Graph(module)
    cdef int32_t[::1] ends, until, changes
    ends, until, changes = np.zeros((3, graph.slots), np.int32)
    cdef int32_t level, leaf, slot, at, start, inner
    if sorted(order) != list(range(graph.leaves)):
        raise ValueError("the order must list each leaf once")
    for level, leaf in enumerate(order):
        ends[leaf + 1] = until[leaf + 1] = level
    for slot in range(graph.leaves + 1, graph.slots):
        start = graph.leaves
        for at in range(graph.starts[slot], graph.starts[slot + 1]):
            inner = graph.inputs[at]
            ends[slot] = until[slot] = max(ends[slot], ends[inner])
            if graph.fan_outs[inner] == 1:
                start = min(start, ends[inner])
        start = min(start, ends[slot])
        changes[start] += 1
        changes[ends[slot]] -= 1
        for at in range(graph.starts[slot], graph.starts[slot + 1]):
            until[graph.inputs[at]] = max(until[graph.inputs[at]], start)
    for slot in range(1, graph.slots):
        if graph.fan_outs[slot] > 1:
            changes[ends[slot]] += 1
            changes[until[slot]] -= 1
    return np.cumsum(changes[: graph.leaves])
