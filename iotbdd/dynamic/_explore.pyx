"""Explores the states of a dynamic module. A state has 16 bits for each node: status, flags and a position."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcmp, memcpy, memset

import numpy as np

ctypedef uint16_t cell

cdef enum:
    EVENT, VOTE, PAND, POR, SPARE, DEPENDENCY
cdef enum:
    WORKING, FAILED, SAFE, FORGOTTEN  # a safe node can never fail; a forgotten one can no longer affect the root
cdef enum:
    STATUS = 3, ACTIVE = 4, TAKEN = 8, WAITING = 16, UNTOSSED = 32, POSITION = 6
cdef enum:
    IN_SERVICE = 1, SENSITIVE = 2, INERT = 4
cdef enum:
    INPUTS, NEEDS, DEPENDENTS, CLAIMERS, WAKERS, GUARDS
cdef enum:
    TIMED, COIN, CHOICE
cdef enum:
    READ = 1, AWAITED = 2
cdef enum:
    WORK_PER_REPORT = 1000000

cdef struct Node:
    int32_t kind, needed, outside, flags
cdef struct Numbers:
    double rate, dormant, heads, tails
cdef struct Edge:
    int32_t source, target
    double weight


cdef void* grown(void* block, size_t size) except NULL nogil:
    block = realloc(block, size)
    if block == NULL:
        with gil:
            raise MemoryError
    return block


cdef class Explorer:
    """Breadth first. Besides timed states there are instant ones: a coin's toss, and a choice of what fails first."""

    cdef readonly Py_ssize_t size
    cdef readonly bint had_choice, had_race, broken_at_start
    cdef object arrays, watcher
    cdef const int32_t[::1] starts, links, firing, symmetries, observed
    cdef const Node* nodes
    cdef const Numbers* numbers
    cdef Py_ssize_t count, width, done, room, slots, edge_count, edge_room, row, work
    cdef bint all_orders, has_spares
    cdef cell* states
    cdef cell* scratch
    cdef uint8_t* kinds
    cdef uint8_t* marks
    cdef int32_t* table
    cdef int32_t* stack
    cdef Edge* edges

    def __init__(self, const int32_t[:, ::1] nodes, const double[:, ::1] numbers, starts, links, firing, symmetries,
                 observed, bint all_orders, watcher):
        cdef Py_ssize_t i
        cdef bint tossing = False
        self.arrays, self.watcher = (nodes, numbers), watcher
        self.nodes, self.numbers = <const Node*> &nodes[0, 0], <const Numbers*> &numbers[0, 0]
        self.starts, self.links, self.firing = starts, links, firing
        self.symmetries, self.observed = symmetries, observed
        self.count, self.all_orders = nodes.shape[0], all_orders
        self.width = (self.count + 3) // 4 * 4
        self.scratch = <cell*> grown(NULL, 4 * self.width * sizeof(cell))
        self.marks = <uint8_t*> grown(NULL, self.count)
        self.stack = <int32_t*> grown(NULL, 2 * self.count * sizeof(int32_t))
        cdef cell* s = self.scratch
        memset(s, 0, self.width * sizeof(cell))
        for i in range(self.count):
            if self.nodes[i].kind == SPARE:
                self.has_spares = True
                s[self.links[self.first(INPUTS, i)]] |= TAKEN
            elif self.nodes[i].kind == EVENT and self.numbers[i].heads > 0:
                s[i] |= UNTOSSED
                tossing = True
            elif self.nodes[i].flags & INERT:
                s[i] |= SAFE
        self.activate(s)
        if not tossing:
            self.begin(s)
        self.number(s)

    def __dealloc__(self):
        free(self.states)
        free(self.scratch)
        free(self.kinds)
        free(self.marks)
        free(self.table)
        free(self.stack)
        free(self.edges)

    def explore(self):
        with nogil:
            while self.done < self.size:
                self.row = self.edge_count
                self.expand()
                self.done += 1
        self.report()

    cdef int report(self) except -1:
        """Python hears the states so far, and the bytes that they and the copies of their edges take. It may raise."""
        self.work = 0
        self.watcher(self.size, self.room * (2 * self.width + 1) + 4 * self.slots + 4 * self.edge_count * sizeof(Edge))
        return 0

    def graph(self):
        """Each state's kind; each edge's source, target and weight; and each state's failed observed nodes, as bits."""
        cdef Py_ssize_t i, j
        cdef uint8_t[::1] kinds = np.empty(self.done, dtype=np.uint8)
        cdef int64_t[::1] sources = np.empty(self.edge_count, dtype=np.int64)
        cdef int64_t[::1] targets = np.empty(self.edge_count, dtype=np.int64)
        cdef double[::1] weights = np.empty(self.edge_count)
        cdef uint8_t[:, ::1] seen = np.zeros((self.done, (self.observed.shape[0] + 63) // 64 * 8), dtype=np.uint8)
        with nogil:
            for i in range(self.edge_count):
                sources[i], targets[i], weights[i] = self.edges[i].source, self.edges[i].target, self.edges[i].weight
            for i in range(self.done):
                kinds[i] = self.kinds[i]
                for j in range(self.observed.shape[0]):
                    if self.states[i * self.width + self.observed[j]] & STATUS == FAILED:
                        seen[i, j >> 3] |= 1 << (j & 7)
        return np.asarray(kinds), np.asarray(sources), np.asarray(targets), np.asarray(weights), np.asarray(seen)

    cdef inline int32_t first(self, int relation, Py_ssize_t node) noexcept nogil:
        return self.starts[relation * self.count + node]

    cdef inline int32_t last(self, int relation, Py_ssize_t node) noexcept nogil:
        return self.starts[relation * self.count + node + 1]

    cdef inline cell* copy(self, int buffer, const cell* s) except NULL nogil:
        """Every step starts with a copy, so this is where the work is counted."""
        self.work += self.width
        if self.work > WORK_PER_REPORT:
            with gil:
                self.report()
        return <cell*> memcpy(self.scratch + buffer * self.width, s, self.width * sizeof(cell))

    cdef inline bint is_active(self, const cell* s, Py_ssize_t i) noexcept nogil:
        return self.nodes[i].flags & IN_SERVICE or s[i] & ACTIVE

    # One failure and what follows from it

    cdef bint allowed(self, const cell* s, Py_ssize_t i) noexcept nogil:
        cdef int32_t j
        for j in range(self.first(GUARDS, i), self.last(GUARDS, i)):
            if (s[self.links[j] >> 1] & STATUS == FAILED) != self.links[j] & 1:
                return False
        return True

    cdef bint fail(self, cell* s, Py_ssize_t i) noexcept nogil:
        """False if a restriction forbids it, which leaves the state of no use."""
        if not self.allowed(s, i):
            return False
        s[i] = FAILED
        return self.propagate(s, i + 1)

    cdef bint propagate(self, cell* s, Py_ssize_t lowest) noexcept nogil:
        cdef Py_ssize_t i, guarded = 0
        cdef int status
        memset(self.marks, 0, self.count)
        for i in range(lowest, self.count):
            if self.nodes[i].kind == EVENT or s[i] & STATUS != WORKING:
                continue
            if self.nodes[i].kind == SPARE:
                status = self.claim(s, i)
            elif self.nodes[i].kind == DEPENDENCY:
                status = self.trigger(s, i)
            else:
                status = self.evaluate(s, i)
            s[i] |= status
            if status == FAILED and self.first(GUARDS, i) < self.last(GUARDS, i):
                self.stack[guarded] = <int32_t> i
                guarded += 1
        self.activate(s)
        for i in range(guarded):
            if not self.allowed(s, self.stack[i]):
                return False
        return True

    cdef inline int evaluate(self, const cell* s, Py_ssize_t i) noexcept nogil:
        cdef int32_t j, start = self.first(INPUTS, i), end = self.last(INPUTS, i), failed = 0, safe = 0, status
        cdef const Node* node = self.nodes + i
        for j in range(start, end):
            status = s[self.links[j]] & STATUS
            if node.kind == PAND and status == FAILED and failed < j - start:
                return SAFE
            failed += status == FAILED
            safe += status == SAFE
        if node.kind == VOTE:
            if failed >= node.needed:
                return FAILED
            return SAFE if end - start - safe + node.outside < node.needed else WORKING
        if node.kind == PAND:
            return SAFE if safe else FAILED if failed == end - start else WORKING
        status = s[self.links[start]] & STATUS
        return status if status != WORKING else SAFE if failed else WORKING

    cdef int claim(self, cell* s, Py_ssize_t i) noexcept nogil:
        cdef int32_t j, spare, start = self.first(INPUTS, i), used = start + (s[i] >> POSITION)
        if s[self.links[used]] & STATUS != FAILED:
            return WORKING
        for j in range(used + 1, self.last(INPUTS, i)):
            spare = self.links[j]
            if not s[spare] & TAKEN and (s[spare] & STATUS == WORKING or s[spare] & STATUS == SAFE):
                s[spare] |= TAKEN
                s[i] = s[i] & ((1 << POSITION) - 1) | (j - start) << POSITION
                self.marks[spare] = True
                return WORKING
            self.had_race |= self.marks[spare]
        return FAILED

    cdef int trigger(self, cell* s, Py_ssize_t i) noexcept nogil:
        cdef int status = s[self.links[self.first(INPUTS, i)]] & STATUS
        if status == SAFE or self.numbers[i].heads == 0:
            return FORGOTTEN
        if status == FAILED and self.numbers[i].tails == 0:
            self.doom(s, i)
            return FORGOTTEN
        if status == FAILED:
            s[i] |= UNTOSSED
        return WORKING

    cdef void doom(self, cell* s, Py_ssize_t i) noexcept nogil:
        cdef int32_t j
        for j in range(self.first(DEPENDENTS, i), self.last(DEPENDENTS, i)):
            if s[self.links[j]] & STATUS == WORKING:
                s[self.links[j]] |= WAITING

    cdef void activate(self, cell* s) noexcept nogil:
        cdef Py_ssize_t i
        cdef int32_t j
        for i in range(self.count - 1 if self.has_spares else -1, -1, -1):
            if self.nodes[i].kind == SPARE:
                if s[i] & STATUS == WORKING and self.is_active(s, i):
                    s[self.links[self.first(INPUTS, i) + (s[i] >> POSITION)]] |= ACTIVE
            elif s[i] & ACTIVE and not self.nodes[i].flags & IN_SERVICE:
                for j in range(self.first(INPUTS, i), self.last(INPUTS, i)):
                    s[self.links[j]] |= ACTIVE

    cdef void decide_votes(self, cell* s, Py_ssize_t tossed) noexcept nogil:
        """What is failed from the start fails at one instant, but votes need not wait for all the coins."""
        cdef Py_ssize_t i
        for i in range(tossed + 1, self.count):
            if self.nodes[i].kind == VOTE and s[i] & STATUS == WORKING:
                if self.first(GUARDS, i) == self.last(GUARDS, i):
                    s[i] |= self.evaluate(s, i)
        self.forget(s)

    cdef int begin(self, cell* s) except -1 nogil:
        self.broken_at_start |= not self.propagate(s, 0)
        return self.settle(s)

    cdef int settle(self, cell* s) except -1 nogil:
        """Let the waiting failures happen, up to a coin, or to a choice if every order is explored."""
        cdef Py_ssize_t place
        while True:
            self.forget(s)
            if not self.firing.shape[0] or self.untossed(s) >= 0:
                return 0
            place = self.next_firing(s, 0, 2)
            if place < 0:
                return 0
            if self.nodes[self.firing[place]].flags & SENSITIVE and (self.all_orders or not self.had_choice):
                if self.next_firing(s, place + 1, 3) >= 0:
                    self.had_choice = True
                    if self.all_orders:
                        return 0
            memcpy(s, self.scratch + 2 * self.width, self.width * sizeof(cell))

    cdef Py_ssize_t next_firing(self, const cell* s, Py_ssize_t start, int buffer) except -2 nogil:
        """The place of the next waiting failure that can happen, with its outcome in the buffer; or -1."""
        cdef Py_ssize_t place
        for place in range(start, self.firing.shape[0]):
            if s[self.firing[place]] & WAITING and self.fail(self.copy(buffer, s), self.firing[place]):
                return place
        return -1

    cdef Py_ssize_t untossed(self, const cell* s) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.count):
            if s[i] & UNTOSSED:
                return i
        return -1

    # One form for states that have the same future

    cdef inline Py_ssize_t mark(self, int32_t i, int how, Py_ssize_t depth) noexcept nogil:
        if self.marks[i] & how:
            return depth
        self.marks[i] |= how
        self.stack[depth] = 4 * i + how
        return depth + 1

    cdef inline Py_ssize_t mark_claimers(self, const cell* s, int32_t i, int how, Py_ssize_t depth) noexcept nogil:
        cdef int32_t j
        for j in range(self.first(CLAIMERS, i), self.last(CLAIMERS, i)):
            if s[self.links[j]] & STATUS == WORKING:
                depth = self.mark(self.links[j], how, depth)
        return depth

    cdef void forget(self, cell* s) noexcept nogil:
        """Keep only the nodes that the root can still read. A node is awaited if its waking matters."""
        cdef int32_t i, j, how, child, used
        cdef int status
        memset(self.marks, 0, self.count)
        cdef Py_ssize_t depth = self.mark(self.observed[self.observed.shape[0] - 1], READ, 0)
        while depth:
            depth -= 1
            i, how = self.stack[depth] >> 2, self.stack[depth] & 3
            if how == AWAITED:
                if not self.is_active(s, i):
                    depth = self.mark_claimers(s, i, AWAITED, self.mark_claimers(s, i, READ, depth))
                    for j in range(self.first(WAKERS, i), self.last(WAKERS, i)):
                        depth = self.mark(self.links[j], AWAITED, depth)
            elif s[i] & STATUS == WORKING:
                for j in range(self.first(NEEDS, i), self.last(NEEDS, i)):
                    depth = self.mark(self.links[j], READ, depth)
                if self.nodes[i].kind == SPARE:
                    used = self.first(INPUTS, i) + (s[i] >> POSITION)
                    depth = self.mark(self.links[used], READ, depth)
                    for j in range(used + 1, self.last(INPUTS, i)):
                        child = self.links[j]
                        if not s[child] & TAKEN and (s[child] & STATUS == WORKING or s[child] & STATUS == SAFE):
                            depth = self.mark_claimers(s, child, READ, self.mark(child, READ, depth))
                elif self.nodes[i].kind != EVENT:
                    for j in range(self.first(INPUTS, i), self.last(INPUTS, i)):
                        depth = self.mark(self.links[j], READ, depth)
                elif self.numbers[i].rate != self.numbers[i].dormant:
                    depth = self.mark(i, AWAITED, depth)
        for i in range(self.count):
            status = s[i] & STATUS
            if not self.marks[i] & READ or status == FORGOTTEN:
                s[i] = FORGOTTEN
            elif status != WORKING:
                s[i] &= STATUS | (TAKEN if status == SAFE else 0)
            elif self.nodes[i].kind != SPARE and self.numbers[i].rate == self.numbers[i].dormant:
                s[i] &= ~ACTIVE

    cdef void sort_alike(self, cell* s) noexcept nogil:
        cdef Py_ssize_t at = 0, copies, size, one, other, k, a, b
        cdef const int32_t* nodes = &self.symmetries[0] if self.symmetries.shape[0] else NULL
        while at < self.symmetries.shape[0]:
            copies, size = self.symmetries[at], self.symmetries[at + 1]
            at += 2
            for one in range(1, copies):
                for other in range(one, 0, -1):
                    a, b, k = at + (other - 1) * size, at + other * size, 0
                    while k < size and s[nodes[a + k]] == s[nodes[b + k]]:
                        k += 1
                    if k == size or s[nodes[a + k]] > s[nodes[b + k]]:
                        break
                    for k in range(k, size):
                        s[nodes[a + k]], s[nodes[b + k]] = s[nodes[b + k]], s[nodes[a + k]]
            at += copies * size

    # The graph

    cdef Py_ssize_t slot_of(self, const cell* s) noexcept nogil:
        cdef uint64_t mixed = 0, word
        cdef Py_ssize_t i, slot, length = self.width * sizeof(cell)
        for i in range(self.width // 4):
            memcpy(&word, s + 4 * i, 8)
            mixed = (mixed ^ word) * 0x9E3779B97F4A7C15ULL
            mixed ^= mixed >> 29
        slot = (mixed * 0x9E3779B97F4A7C15ULL >> 32) & (self.slots - 1)
        while self.table[slot] and memcmp(self.states + (self.table[slot] - 1) * self.width, s, length):
            slot = (slot + 1) & (self.slots - 1)
        return slot

    cdef int32_t number(self, cell* s) except -1 nogil:
        cdef Py_ssize_t i, slot
        if self.size == self.room:
            self.room = self.room + self.room // 2 + 4
            self.states = <cell*> grown(self.states, self.room * self.width * sizeof(cell))
            self.kinds = <uint8_t*> grown(self.kinds, self.room)
        if 2 * self.size >= self.slots:
            self.table = <int32_t*> grown(self.table, max(256, 2 * self.slots) * sizeof(int32_t))
            self.slots = max(256, 2 * self.slots)
            memset(self.table, 0, self.slots * sizeof(int32_t))
            for i in range(self.size):
                self.table[self.slot_of(self.states + i * self.width)] = <int32_t> i + 1
        self.sort_alike(s)
        slot = self.slot_of(s)
        if not self.table[slot]:
            memcpy(self.states + self.size * self.width, s, self.width * sizeof(cell))
            self.size += 1
            self.table[slot] = <int32_t> self.size
        return self.table[slot] - 1

    cdef int link(self, cell* s, double weight) except -1 nogil:
        cdef int32_t target = self.number(s)
        cdef Py_ssize_t i
        for i in range(self.row, self.edge_count):
            if self.edges[i].target == target:
                self.edges[i].weight += weight
                return 0
        if self.edge_count == self.edge_room:
            self.edge_room = max(256, 2 * self.edge_room)
            self.edges = <Edge*> grown(self.edges, self.edge_room * sizeof(Edge))
        self.edges[self.edge_count] = Edge(<int32_t> self.done, target, weight)
        self.edge_count += 1
        return 0

    cdef int toss(self, const cell* source, Py_ssize_t i, bint heads) except -1 nogil:
        cdef cell* s = self.copy(1, source)
        if self.nodes[i].kind == DEPENDENCY:
            s[i] = FORGOTTEN
            if heads:
                self.doom(s, i)
            self.settle(s)
        else:
            s[i] &= ~UNTOSSED
            if heads:
                s[i] |= WAITING if self.first(GUARDS, i) < self.last(GUARDS, i) else FAILED
            elif self.nodes[i].flags & INERT:
                s[i] |= SAFE
            self.decide_votes(s, i)
            if self.untossed(s) < 0:
                self.begin(s)
        return self.link(s, self.numbers[i].heads if heads else self.numbers[i].tails)

    cdef int expand(self) except -1 nogil:
        cdef const cell* source = self.copy(0, self.states + self.done * self.width)
        cdef Py_ssize_t i = self.untossed(source)
        cdef cell* s = self.scratch + self.width
        cdef double rate
        if i >= 0:
            self.kinds[self.done] = COIN
            self.toss(source, i, True)
            return self.toss(source, i, False) if self.numbers[i].tails > 0 else 0
        i = self.next_firing(source, 0, 1)
        self.kinds[self.done] = TIMED if i < 0 else CHOICE
        if i >= 0:
            while i >= 0:
                self.settle(s)
                self.link(s, 1.0)
                i = self.next_firing(source, i + 1, 1)
            return 0
        for i in range(self.count):
            if self.nodes[i].kind != EVENT or source[i] & STATUS != WORKING:
                continue
            rate = self.numbers[i].rate if source[i] & ACTIVE else self.numbers[i].dormant
            if rate == 0 or not self.allowed(source, i):
                continue
            self.copy(1, source)
            if (s[i] >> POSITION) + 1 < self.nodes[i].needed:
                s[i] += 1 << POSITION
            elif self.fail(s, i):
                self.settle(s)
            else:
                continue
            self.link(s, rate)
        return 0
