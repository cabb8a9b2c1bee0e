"""Conjoins large diagrams one level at a time, so that each hash table holds one level and stays in the CPU's cache.

This is the breadth-first apply of Ochi, Yasuoka and Yajima (1993). A pass down lists the pairs of nodes that can be
reached, and a pass up reduces them. Each function has its own array: false, true, unknown, then the levels from the
deepest up. Unknown is reached only where a pair too unlikely to matter was dropped.

The inner loops do the same steps whatever they find, since a branch that the CPU cannot foresee costs more than those.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memset

from iotbdd.core._prefetch cimport prefetch

cdef enum:
    WIDE = 1024  # items in a level, from which it pays to fetch them early
    AHEAD = 12  # how many items early
    CHUNK = 63  # requests, which with their link make a kibibyte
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

cdef struct Chunk:
    Chunk* next
    Request requests[CHUNK]

cdef struct Bucket:  # the requests of one level
    Chunk* last  # the only chunk that may have room
    int64_t room
    int64_t size

cdef struct Keys:  # numbers the keys of one level from 1, in the order in which they are first seen
    int32_t* slots
    uint64_t* keys
    int64_t slot_room, key_room
    int32_t count
    int shift


cdef inline uint64_t key_of(int32_t first, int32_t second) noexcept nogil:
    return <uint64_t> first << 32 | <uint32_t> second


cdef inline uint64_t home(uint64_t key, int shift) noexcept nogil:
    return key * 0x9E3779B97F4A7C15ULL >> shift


cdef inline int32_t number_of(Keys* table, uint64_t key, bint is_wanted) noexcept nogil:
    """The key's number. A new key is added if it is wanted, and else gives 0."""
    cdef uint64_t at = home(key, table.shift)
    table.keys[0] = table.keys[table.count + 1] = key  # so an empty slot, which holds 0, ends the search too
    while table.keys[table.slots[at]] != key:
        at = (at + 1) & (~(<uint64_t> 0) >> table.shift)
    cdef int32_t is_new = (table.slots[at] == 0) & is_wanted
    table.count += is_new
    table.slots[at] |= table.count & -is_new
    return table.slots[at]


cdef inline bint clear(Keys* table, int64_t count) noexcept nogil:
    """Empty the table, for up to `count` keys. False if there is no memory."""
    cdef int64_t slots = 4
    table.count, table.shift = 0, 62
    while slots < (4 if count < 1 << 16 else 2) * count:  # sparse while it fits the cache, so that few keys collide
        slots, table.shift = 2 * slots, table.shift - 1
    if not reserve(<void**> &table.slots, &table.slot_room, slots, 4):
        return False
    memset(table.slots, 0, 4 * slots)
    return reserve(<void**> &table.keys, &table.key_room, count + 2, 8)


cdef inline int32_t either(bint condition, int32_t then, int32_t otherwise) noexcept nogil:
    return otherwise ^ ((then ^ otherwise) & -condition)


cdef void free_chunks(Chunk* chunk) noexcept nogil:
    cdef Chunk* next
    while chunk != NULL:
        next = chunk.next
        free(chunk)
        chunk = next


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

    def __init__(self, int32_t levels, list literals):
        """The AND of the literals, each twice a level, plus 1 to negate it."""
        cdef int32_t literal, level, last = -1
        if self.nodes != NULL or not all([0 <= literal < 2 * levels for literal in literals]):
            raise ValueError("no such level")
        self.allocate(levels, FIRST + len(literals))
        self.root = 1
        for literal in sorted(set(literals), reverse=True):
            if literal == last ^ 1:
                self.root, self.size = 0, FIRST
                break
            level = literal >> 1
            self.nodes[self.size] = Node(level, self.root, 0) if literal & 1 else Node(level, 0, self.root)
            self.root, self.size, last = self.size, self.size + 1, literal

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

    def doubt(self, const double[:, ::1] given):
        """P(unknown), and how fast it grows with each level's P(true), from each level's P(false) and P(true)."""
        if given.shape[0] != self.nodes[0].level or given.shape[1] != 2:
            raise ValueError("expected two chances for each level")
        cdef double[::1] unknown = np.zeros(self.size), reached = np.zeros(self.size), slopes = np.zeros(given.shape[0])
        cdef int32_t node
        cdef Node at
        unknown[UNKNOWN] = reached[self.root] = 1
        with nogil:
            for node in range(FIRST, self.size):
                at = self.nodes[node]
                unknown[node] = given[at.level, 0] * unknown[at.low] + given[at.level, 1] * unknown[at.high]
            for node in range(self.root, FIRST - 1, -1):
                at = self.nodes[node]
                reached[at.low] += given[at.level, 0] * reached[node]
                reached[at.high] += given[at.level, 1] * reached[node]
                slopes[at.level] += reached[node] * (unknown[at.high] - unknown[at.low])
        return unknown[self.root], np.asarray(slopes)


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
    cdef Keys table
    cdef float* masses  # of the table's keys
    cdef Chunk* spare
    cdef int64_t pairs, waiting, chunks, edge_room, mass_room
    cdef float[:, ::1] chances
    cdef float least_share
    cdef int32_t narrow
    cdef readonly int64_t work

    def __cinit__(self, float[:, ::1] chances, float least_share, int32_t narrow):
        """`chances` has each level's P(false) and P(true).

        A pair becomes unknown if it has no more than `least_share` of the probability of reaching its level. That is a
        share, so that what lies behind a rare event is kept as well as it was built. A level of up to `narrow` pairs is
        kept whole.
        """
        if chances.shape[1] != 2:
            raise ValueError("expected two chances for each level")
        self.levels, self.chances, self.least_share, self.narrow = chances.shape[0], chances, least_share, narrow
        self.buckets = <Bucket*> calloc(self.levels + 1, sizeof(Bucket))
        self.starts = <int64_t*> calloc(self.levels + 2, sizeof(int64_t))
        if self.buckets == NULL or self.starts == NULL or not reserve(<void**> &self.edges, &self.edge_room, 8, 4):
            raise MemoryError

    def __dealloc__(self):
        if self.buckets != NULL:
            for level in range(self.levels + 1):
                free_chunks(self.buckets[level].last)
        free_chunks(self.spare)
        free(self.buckets)
        free(self.starts)
        free(self.edges)
        free(self.table.slots)
        free(self.table.keys)
        free(self.masses)

    @property
    def memory(self):
        """The bytes held now, and those that reducing the pairs so far would take."""
        cdef int64_t words = self.edge_room + self.mass_room + self.table.slot_room + 2 * self.table.key_room
        return 4 * words + sizeof(Chunk) * self.chunks + sizeof(Node) * self.pairs

    cdef bint add_chunk(self, Bucket* bucket) noexcept nogil:
        cdef Chunk* chunk = self.spare
        if chunk != NULL:
            self.spare = chunk.next
        else:
            chunk = <Chunk*> malloc(sizeof(Chunk))
            if chunk == NULL:
                return False
            self.chunks += 1
        chunk.next, bucket.last, bucket.room = bucket.last, chunk, CHUNK
        return True

    cdef inline bint ask(self, Node* firsts, Node* seconds, Request request) noexcept nogil:
        """Settle the pair, or leave it in its level's bucket. The terminals' bucket is written to, but never fills."""
        cdef int32_t first = request.first, second = request.second
        cdef bint is_false = (first == self.first_negated) | (second == self.second_negated)
        cdef int32_t level = either(is_false, self.levels, min(firsts[first].level, seconds[second].level))
        cdef int64_t is_open = level != self.levels
        cdef Bucket* bucket = &self.buckets[level]
        self.edges[request.edge] = either(is_false, 0, 1 + ((first == UNKNOWN) | (second == UNKNOWN)))
        if bucket.room == 0 and not self.add_chunk(bucket):
            return False
        bucket.last.requests[bucket.room - 1] = request
        bucket.room -= is_open
        bucket.size += is_open
        self.waiting += is_open
        return True

    cdef double number_pairs(self, Bucket* bucket) noexcept nogil:
        """Empty the bucket into the table, and give its mass."""
        cdef Keys table = self.table
        cdef Chunk* chunk
        cdef Request* request
        cdef int32_t number, before = <int32_t> self.pairs - 1
        cdef int64_t index
        cdef double total = 0
        cdef bint weighs = self.least_share > 0
        while bucket.last != NULL:
            chunk = bucket.last
            if bucket.size > WIDE:
                for index in range(bucket.room, CHUNK):
                    request = &chunk.requests[index]
                    prefetch(&table.slots[home(key_of(request.first, request.second), table.shift)])
                    prefetch(&self.edges[request.edge])
            for index in range(CHUNK - 1, bucket.room - 1, -1):
                request = &chunk.requests[index]
                number = number_of(&table, key_of(request.first, request.second), True)
                self.edges[request.edge] = before + number
                if weighs:
                    self.masses[number] += request.mass
                    total += request.mass
            bucket.last, bucket.room = chunk.next, 0
            chunk.next, self.spare = self.spare, chunk
        self.table.count = table.count
        self.waiting -= bucket.size
        self.work += bucket.size
        bucket.size = 0
        return total

    cdef bint expand(self, Node* firsts, Node* seconds) noexcept nogil:
        cdef int32_t level = self.level, number, first, second
        cdef int64_t size = self.buckets[level].size
        cdef Request low, high
        cdef bint weighs = self.least_share > 0, splits
        cdef float mass = 0, if_false = self.chances[level, 0], if_true = self.chances[level, 1]
        if self.pairs + size >= 1 << 30 or not clear(&self.table, size):
            return False
        if not reserve(<void**> &self.edges, &self.edge_room, 2 * (self.pairs + size), 4):
            return False
        if weighs:
            if not reserve(<void**> &self.masses, &self.mass_room, size + 1, 4):
                return False
            memset(self.masses, 0, 4 * (size + 1))
        cdef double least = self.least_share * self.number_pairs(&self.buckets[level])
        cdef uint64_t* keys = self.table.keys
        if self.table.count <= self.narrow:
            least = -1
        for number in range(1, self.table.count + 1):
            if number + AHEAD <= self.table.count:
                prefetch(&firsts[keys[number + AHEAD] >> 32])
                prefetch(&seconds[<uint32_t> keys[number + AHEAD]])
            low.edge, high.edge = <uint32_t> (2 * self.pairs), <uint32_t> (2 * self.pairs + 1)
            self.pairs += 1
            if weighs:
                mass = self.masses[number]
                if mass <= least:
                    self.edges[low.edge] = self.edges[high.edge] = UNKNOWN
                    continue
            first, second = <int32_t> (keys[number] >> 32), <int32_t> keys[number]
            splits = firsts[first].level == level
            low.first, high.first = either(splits, firsts[first].low, first), either(splits, firsts[first].high, first)
            splits = seconds[second].level == level
            low.second = either(splits, seconds[second].low, second)
            high.second = either(splits, seconds[second].high, second)
            low.mass, high.mass = mass * if_false, mass * if_true
            if not (self.ask(firsts, seconds, low) and self.ask(firsts, seconds, high)):
                return False
        return True

    cdef int32_t reduce(self, Node* nodes) noexcept nogil:
        """Write the reduced nodes, and count them; 0 if there is no memory. A pair's first edge becomes its node."""
        cdef int32_t* edges = self.edges
        cdef int32_t level, low, high, number, size = FIRST
        cdef int64_t pair, start, end
        cdef Keys table
        for level in range(self.level - 1, self.top - 1, -1):
            start, end = self.starts[level], self.starts[level + 1]
            if start == end:
                continue
            if not clear(&self.table, end - start):
                return 0
            table = self.table
            for pair in range(start, end):
                edges[2 * pair], edges[2 * pair + 1] = edges[2 * edges[2 * pair]], edges[2 * edges[2 * pair + 1]]
            for pair in range(start, end):
                if end - pair > WIDE:
                    low, high = edges[2 * (pair + AHEAD)], edges[2 * (pair + AHEAD) + 1]
                    prefetch(&table.slots[home(key_of(low, high), table.shift)])
                low, high = edges[2 * pair], edges[2 * pair + 1]
                number = number_of(&table, key_of(low, high), low != high)
                edges[2 * pair] = either(low == high, low, size - 1 + number)
            for number in range(1, table.count + 1):
                nodes[size] = Node(level, <int32_t> (table.keys[number] >> 32), <int32_t> table.keys[number])
                size += 1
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
