"""Conjoins large diagrams one level at a time, so that each hash table holds one level and stays in the CPU's cache.

This is the breadth-first apply of Ochi, Yasuoka and Yajima (1993). A pass down lists the pairs of nodes that can be
reached, and a pass up reduces them. Each function has its own array: false, true, unknown, then the levels from the
deepest up. Unknown is reached only where a pair too unlikely to matter was dropped.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memset

from iotbdd.core._prefetch cimport prefetch

cdef enum:
    AHEAD = 12  # how many items early to fetch what a very wide level will need
    UNKNOWN = 2
    FIRST = 3

cdef struct Node:
    int32_t level
    int32_t low
    int32_t high

cdef struct Request:
    int32_t first
    int32_t second
    uint32_t edge  # where in `edges` the pair's number goes
    float mass  # the probability of coming this way

cdef struct Bucket:
    Request* requests
    int64_t size
    int64_t room

cdef struct Slot:
    uint64_t key
    int32_t number
    float mass


cdef inline uint64_t key_of(int32_t first, int32_t second) noexcept nogil:
    return <uint64_t> first << 32 | <uint32_t> second


cdef inline uint64_t home(uint64_t key, int shift) noexcept nogil:
    return key * 0x9E3779B97F4A7C15ULL >> shift


cdef inline int64_t find(Slot* slots, int shift, uint64_t key) noexcept nogil:
    cdef uint64_t at = home(key, shift), mask = ~(<uint64_t> 0) >> shift
    while slots[at].key != key and slots[at].key != 0:
        at = (at + 1) & mask
    return at


cdef inline bint reserve(void** block, int64_t* room, int64_t needed, size_t item) noexcept nogil:
    if needed <= room[0]:
        return True
    cdef void* larger = realloc(block[0], (needed + needed // 2 + 16) * item)
    if larger != NULL:
        block[0], room[0] = larger, needed + needed // 2 + 16
    return larger != NULL


cdef class Function:
    """A reduced diagram. Negation is the caller's flag, which swaps nodes 0 and 1."""

    cdef Node* nodes
    cdef readonly int32_t size, root

    def __init__(self, int32_t levels, int32_t level):
        """The variable at `level`; false if that is −1."""
        if not -1 <= level < levels or self.nodes != NULL:
            raise ValueError("no such level")
        self.allocate(levels, FIRST + 1)
        if level >= 0:
            self.nodes[FIRST], self.root, self.size = Node(level, 0, 1), FIRST, FIRST + 1

    cdef allocate(self, int32_t levels, int64_t room):
        self.nodes = <Node*> malloc(room * sizeof(Node))
        if self.nodes == NULL:
            raise MemoryError
        for terminal in range(FIRST):
            self.nodes[terminal] = Node(levels, terminal, terminal)
        self.size = FIRST

    def __dealloc__(self):
        free(self.nodes)

    def export(self, int negated):
        """var, low, high and root in the form of a Diagram, for a function that never reaches unknown."""
        arrays = np.empty((3, self.size - 1), np.int32)
        cdef int32_t[:, ::1] out = arrays
        cdef int32_t node
        negated &= 1
        for node in range(2):
            out[0, node], out[1, node], out[2, node] = self.nodes[0].level, node, node
        for node in range(FIRST, self.size):
            out[0, node - 1] = self.nodes[node].level
            out[1, node - 1] = exported(self.nodes[node].low, negated)
            out[2, node - 1] = exported(self.nodes[node].high, negated)
        return arrays[0], arrays[1], arrays[2], exported(self.root, negated)

    def chances(self, const double[:, ::1] given):
        """P(false), P(true) and P(unknown), from the same three for each level. An unknown level makes all unknown."""
        if given.shape[0] != self.nodes[0].level or given.shape[1] != 3:
            raise ValueError("expected three chances for each level")
        cdef double[:, ::1] values = np.zeros((self.size, 3))
        cdef int32_t node, end
        cdef Node at
        values[0, 0] = values[1, 1] = values[2, 2] = 1
        with nogil:
            for node in range(FIRST, self.size):
                at = self.nodes[node]
                for end in range(3):
                    values[node, end] = (
                        given[at.level, 0] * values[at.low, end] + given[at.level, 1] * values[at.high, end]
                    )
                values[node, UNKNOWN] += given[at.level, UNKNOWN]
        return values[self.root, 0], values[self.root, 1], values[self.root, 2]


cdef inline int32_t exported(int32_t node, int negated) noexcept nogil:
    return node ^ negated if node < UNKNOWN else node - 1


cdef class Conjoiner:
    """Does one conjunction at a time, in instalments, and keeps its buffers between them."""

    cdef int32_t levels, level, top
    cdef Function first, second
    cdef int first_negated, second_negated
    cdef Bucket* buckets
    cdef int64_t* starts  # the first pair of each level
    cdef int32_t* edges  # two for each pair; edges[1] is the root
    cdef Slot* slots
    cdef int64_t pairs, waiting, edge_room, slot_room
    cdef float[:, ::1] chances
    cdef float least_share
    cdef readonly int64_t work

    def __cinit__(self, float[:, ::1] chances, float least_share):
        """`chances` has each level's P(false) and P(true).

        A pair becomes unknown if it has no more than `least_share` of the probability of reaching its level. That is a
        share, so that what lies behind a rare event is kept as well as it was built.
        """
        if chances.shape[1] != 2:
            raise ValueError("expected two chances for each level")
        self.levels, self.chances, self.least_share = chances.shape[0], chances, least_share
        self.buckets = <Bucket*> calloc(self.levels + 1, sizeof(Bucket))
        self.starts = <int64_t*> calloc(self.levels + 2, sizeof(int64_t))
        if self.buckets == NULL or self.starts == NULL or not reserve(<void**> &self.edges, &self.edge_room, 8, 4):
            raise MemoryError

    def __dealloc__(self):
        if self.buckets != NULL:
            for level in range(self.levels):
                free(self.buckets[level].requests)
        free(self.buckets)
        free(self.starts)
        free(self.edges)
        free(self.slots)

    @property
    def memory(self):
        """The bytes held now, and those that reducing the pairs so far would take."""
        return 4 * self.edge_room + sizeof(Slot) * self.slot_room + 2 * sizeof(Request) * self.waiting + 12 * self.pairs

    cdef inline bint ask(self, Node* firsts, Node* seconds, Request request) noexcept nogil:
        cdef int32_t first = request.first, second = request.second
        if first == self.first_negated or second == self.second_negated:
            self.edges[request.edge] = 0
            return True
        if first < FIRST and second < FIRST:
            self.edges[request.edge] = UNKNOWN if first == UNKNOWN or second == UNKNOWN else 1
            return True
        cdef Bucket* bucket = &self.buckets[min(firsts[first].level, seconds[second].level)]
        if not reserve(<void**> &bucket.requests, &bucket.room, bucket.size + 1, sizeof(Request)):
            return False
        bucket.requests[bucket.size] = request
        bucket.size += 1
        self.waiting += 1
        return True

    cdef int clear_slots(self, int64_t count) noexcept nogil:
        """Empty a table for `count` keys, and give its hash's shift; 0 if there is no memory."""
        cdef int shift = 62
        while <int64_t> 1 << (64 - shift) < 2 * count:
            shift -= 1
        if not reserve(<void**> &self.slots, &self.slot_room, <int64_t> 1 << (64 - shift), sizeof(Slot)):
            return 0
        memset(self.slots, 0, sizeof(Slot) << (64 - shift))
        return shift

    cdef bint expand(self, Node* firsts, Node* seconds) noexcept nogil:
        cdef int32_t level = self.level
        cdef Bucket bucket = self.buckets[level]
        cdef int shift = self.clear_slots(bucket.size)
        cdef int64_t index
        cdef uint64_t key
        cdef Request request
        cdef Slot* slot
        cdef Node first, second
        cdef uint32_t edge
        cdef double total = 0, least = -1
        cdef float mass = 0, if_false = self.chances[level, 0], if_true = self.chances[level, 1]
        if shift == 0 or self.pairs + bucket.size >= 1 << 30:
            return False
        if not reserve(<void**> &self.edges, &self.edge_room, 2 * (self.pairs + bucket.size), 4):
            return False
        if self.least_share > 0:
            for index in range(bucket.size):
                request = bucket.requests[index]
                key = key_of(request.first, request.second)
                slot = &self.slots[find(self.slots, shift, key)]
                slot.key, slot.mass = key, slot.mass + request.mass
                total += request.mass
            least = self.least_share * total
        for index in range(bucket.size):
            if index + AHEAD < bucket.size:
                request = bucket.requests[index + AHEAD]
                prefetch(&self.slots[home(key_of(request.first, request.second), shift)])
                prefetch(&firsts[request.first])
                prefetch(&seconds[request.second])
            request = bucket.requests[index]
            key = key_of(request.first, request.second)
            slot = &self.slots[find(self.slots, shift, key)]
            if slot.number == 0:
                slot.key, slot.number, mass = key, UNKNOWN, slot.mass
                if mass > least:
                    slot.number, edge = <int32_t> self.pairs, <uint32_t> (2 * self.pairs)
                    self.pairs += 1
                    first, second = firsts[request.first], seconds[request.second]
                    if first.level != level:
                        first.low = first.high = request.first
                    if second.level != level:
                        second.low = second.high = request.second
                    if not self.ask(firsts, seconds, Request(first.low, second.low, edge, mass * if_false)):
                        return False
                    if not self.ask(firsts, seconds, Request(first.high, second.high, edge + 1, mass * if_true)):
                        return False
            self.edges[request.edge] = slot.number
        self.waiting -= bucket.size
        self.work += bucket.size
        self.buckets[level].size = 0
        if bucket.room > 1024:
            free(bucket.requests)
            self.buckets[level] = Bucket(NULL, 0, 0)
        return True

    cdef int32_t reduce(self, Node* nodes) noexcept nogil:
        """Write the reduced nodes, and count them; 0 if there is no memory. A pair's first edge becomes its node."""
        cdef int32_t* edges = self.edges
        cdef int32_t level, low, high, size = FIRST
        cdef int64_t pair
        cdef uint64_t key
        cdef int shift
        cdef Slot* slot
        for level in range(self.level - 1, self.top - 1, -1):
            if self.starts[level] == self.starts[level + 1]:
                continue
            shift = self.clear_slots(self.starts[level + 1] - self.starts[level])
            if shift == 0:
                return 0
            for pair in range(self.starts[level], self.starts[level + 1]):
                edges[2 * pair], edges[2 * pair + 1] = edges[2 * edges[2 * pair]], edges[2 * edges[2 * pair + 1]]
            for pair in range(self.starts[level], self.starts[level + 1]):
                if pair + AHEAD < self.pairs:
                    prefetch(&self.slots[home(key_of(edges[2 * (pair + AHEAD)], edges[2 * (pair + AHEAD) + 1]), shift)])
                low, high = edges[2 * pair], edges[2 * pair + 1]
                if low != high:
                    key = key_of(low, high)
                    slot = &self.slots[find(self.slots, shift, key)]
                    if slot.key == 0:
                        slot.key, slot.number, nodes[size] = key, size, Node(level, low, high)
                        size += 1
                    edges[2 * pair] = slot.number
        return size

    def begin(self, Function first not None, bint first_negated, Function second not None, bint second_negated):
        if self.waiting or first.nodes == NULL or second.nodes == NULL:
            raise ValueError("a conjunction is under way, or a function is empty")
        if not first.nodes[0].level == second.nodes[0].level == self.levels:
            raise ValueError("the functions have other levels")
        self.first, self.first_negated, self.second, self.second_negated = first, first_negated, second, second_negated
        self.top = self.level = min(first.nodes[first.root].level, second.nodes[second.root].level)
        self.edges[0], self.edges[2], self.edges[4] = 0, 1, UNKNOWN  # terminals reduce to themselves
        self.pairs = self.starts[self.top] = FIRST
        if not self.ask(first.nodes, second.nodes, Request(first.root, second.root, 1, 1.0)):
            raise MemoryError

    def advance(self, double work_limit):
        """The conjunction, or None if `work` passed the limit first."""
        if self.first is None:
            raise ValueError("no conjunction is under way")
        cdef Node* firsts = self.first.nodes
        cdef Node* seconds = self.second.nodes
        cdef bint fits = True
        with nogil:
            while self.waiting and fits and self.work <= work_limit:
                fits = self.buckets[self.level].size == 0 or self.expand(firsts, seconds)
                self.level += 1
                self.starts[self.level] = self.pairs
        if not fits:
            self.first = None
            raise MemoryError
        if self.waiting:
            return None
        self.first = self.second = None
        cdef Function result = Function.__new__(Function)
        result.allocate(self.levels, self.pairs)
        with nogil:
            result.size = self.reduce(result.nodes)
        if result.size == 0:
            raise MemoryError
        cdef void* smaller = realloc(result.nodes, result.size * sizeof(Node))
        if smaller != NULL:
            result.nodes = <Node*> smaller
        result.root = self.edges[2 * self.edges[1]]
        self.work += 200 + (self.level - self.top) // 8  # what a conjunction costs however small it is
        self.pairs = 0
        return result
