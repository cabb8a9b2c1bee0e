"""One layer at a time of the frontier search.

A state tells how the nodes in up to 16 slots are joined. Each slot has four bits that name its group by the member
that leaves last, so a state has one spelling and is never renumbered. States 0 to 3 are the sinks of frontier.py.
"""

from libc.stdint cimport int32_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset

import numpy as np

from iotbdd.core._prefetch cimport prefetch

cdef enum:
    JOINED = 0
    CUT = 1
    CUT_EARLY = 2
    VOID = 3
    SINKS = 4
    SLOTS = 16
    BATCH = 128

cdef enum Kind:
    LINK
    NODE
    CHOICE

cdef uint64_t ONES = 0x1111111111111111
cdef uint64_t APART = 0xFEDCBA9876543210

cdef struct State:
    uint64_t groups
    uint32_t marked  # the groups that hold a terminal
    uint32_t down

cdef struct Step:
    Kind kind
    int a, b
    int rank[SLOTS]
    uint32_t entering
    bint a_leaves, b_leaves, can_fail, all_seen, any_pair


cdef inline bint several(uint32_t bits) noexcept nogil:
    return bits & (bits - 1) != 0


cdef inline int leave(State* state, int slot, bint any_pair) noexcept nogil:
    if state.marked >> slot & 1:
        return CUT_EARLY if any_pair and not several(state.marked) else CUT
    state.groups ^= (state.groups ^ APART) & (<uint64_t>15 << 4 * slot)
    state.down &= ~(<uint32_t>1 << slot)
    return SINKS


cdef inline int join(State* state, const Step* step) noexcept nogil:
    cdef int kept = state.groups >> 4 * step.a & 15, lost = state.groups >> 4 * step.b & 15
    cdef uint64_t others
    cdef uint32_t lost_mark
    if kept == lost or (state.down >> step.a | state.down >> step.b) & 1:
        return SINKS
    if step.rank[kept] < step.rank[lost]:
        kept, lost = lost, kept
    others = state.groups ^ ONES * lost
    others |= others >> 2
    others |= others >> 1
    state.groups ^= (~others & ONES) * (kept ^ lost)
    lost_mark = state.marked >> lost & 1
    if lost_mark & state.marked >> kept:
        state.marked ^= <uint32_t>1 << lost
        return JOINED if step.all_seen and not several(state.marked) else SINKS
    state.marked ^= lost_mark << lost | lost_mark << kept
    return SINKS


cdef inline int follow(State* state, const Step* step, bint high) noexcept nogil:
    """Change the state as the step's element fails (or its node is chosen), or not. Return its sink, or SINKS."""
    cdef int sink = SINKS
    if step.kind == LINK:
        state.marked |= step.entering
        if not (high and step.can_fail):
            sink = join(state, step)
        if sink == SINKS and step.a_leaves:
            sink = leave(state, step.a, step.any_pair)
        if sink == SINKS and step.b_leaves:
            sink = leave(state, step.b, step.any_pair)
    elif high and step.kind == NODE:
        state.down |= <uint32_t>1 << step.a
    elif high:
        if several(state.marked):
            return VOID
        if state.down >> step.a & 1:
            return CUT if state.marked else CUT_EARLY
        state.marked |= <uint32_t>1 << step.a
    return sink


cdef inline uint64_t scatter(const State* state) noexcept nogil:
    cdef uint64_t mixed = state.groups * <uint64_t>0x9E3779B97F4A7C15 + (<uint64_t>state.down << 16 | state.marked)
    return (mixed ^ mixed >> 32) * <uint64_t>0xD6E8FEB86659FD93


cdef void* renewed(void* old, size_t size) except NULL:
    cdef void* block = malloc(size)
    if block == NULL:
        raise MemoryError
    free(old)
    return block


cdef class Search:
    """Each step returns the low and the high child of every state, as the rows of an array."""

    cdef State* states
    cdef State* following
    cdef uint32_t* table
    cdef size_t room, following_room, table_room
    cdef Step step
    cdef readonly Py_ssize_t count

    def __cinit__(self, bint any_pair):
        self.count = self.room = SINKS + 1
        self.states = <State*>renewed(NULL, self.room * sizeof(State))
        self.states[SINKS] = State(APART, 0, 0)
        self.step.any_pair = any_pair

    def __dealloc__(self):
        free(self.states)
        free(self.following)
        free(self.table)

    def enter(self, int slot, int rank):
        """Give a slot to a node. Nodes of higher rank leave later."""
        self.step.rank[checked(slot)] = rank

    def node(self, int slot):
        """The node in this slot works or fails."""
        self.step.kind, self.step.a = NODE, checked(slot)
        return self.advance()

    def choice(self, int slot):
        """The node in this slot is one of the pair, or is not."""
        self.step.kind, self.step.a = CHOICE, checked(slot)
        return self.advance()

    def link(self, int a, int b, bint a_leaves, bint b_leaves, uint32_t entering, bint all_seen, bint can_fail):
        """The link between two slots works or fails. `entering` has a bit for each slot that has a new terminal."""
        if self.step.rank[checked(a)] > self.step.rank[checked(b)]:
            a, b, a_leaves, b_leaves = b, a, b_leaves, a_leaves
        self.step.kind, self.step.a, self.step.b = LINK, a, b
        self.step.a_leaves, self.step.b_leaves = a_leaves, b_leaves
        self.step.entering, self.step.all_seen, self.step.can_fail = entering, all_seen, can_fail
        return self.advance()

    cdef advance(self):
        cdef size_t most = 2 * self.count, bits = 4
        if most >= 1 << 30:
            raise MemoryError
        while <size_t>1 << bits < most + most // 4:
            bits += 1
        if self.following_room < most:
            self.following = <State*>renewed(self.following, 2 * most * sizeof(State))
            self.following_room = 2 * most
        if self.table_room < <size_t>1 << bits:
            self.table = <uint32_t*>renewed(self.table, sizeof(uint32_t) << bits)
            self.table_room = <size_t>1 << bits
        children = np.empty((self.count, 2), dtype=np.int32)
        cdef int32_t[:, ::1] view = children
        with nogil:
            self.count = expand(self.states, self.count, self.step, self.following, self.table, bits, &view[0, 0])
        self.states, self.following = self.following, self.states
        self.room, self.following_room = self.following_room, self.room
        return children


cdef int checked(int slot) except -1:
    if not 0 <= slot < SLOTS:
        raise ValueError("no such slot")
    return slot


cdef Py_ssize_t expand(
    const State* states, Py_ssize_t count, Step step, State* following, uint32_t* table, int bits, int32_t* children
) noexcept nogil:
    cdef State batch[2 * BATCH]
    cdef uint64_t places[2 * BATCH]
    cdef Py_ssize_t index, start = SINKS, size
    cdef uint32_t made = SINKS, found
    cdef uint64_t place, mask = (<uint64_t>1 << bits) - 1
    cdef State* state
    cdef int32_t* out
    memset(table, 0, sizeof(uint32_t) << bits)
    for index in range(2 * SINKS):
        children[index] = index >> 1
    while start < count:
        size = 2 * min(<Py_ssize_t>BATCH, count - start)
        out = children + 2 * start
        # Working out a batch first lets its cache misses in the table overlap.
        for index in range(size):
            batch[index] = states[start + (index >> 1)]
            out[index] = follow(&batch[index], &step, index & 1)
            places[index] = scatter(&batch[index]) >> 64 - bits
            prefetch(table + places[index])
        for index in range(size):
            if out[index] != SINKS:
                continue
            state, place = &batch[index], places[index]
            while True:
                found = table[place]
                if found == 0:
                    found = table[place] = made
                    following[made] = state[0]
                    made += 1
                    break
                if (
                    following[found].groups == state.groups
                    and following[found].marked == state.marked
                    and following[found].down == state.down
                ):
                    break
                place = (place + 1) & mask
            out[index] = found
        start += BATCH
    return made


def spread(const int32_t[:, ::1] children, const double[:, ::1] mass, const double[::1] low, const double[::1] high,
           Py_ssize_t count):
    """The mass of the next layer's `count` states, in each column. The sinks keep what they have."""
    cdef Py_ssize_t state, column, columns = mass.shape[1]
    cdef const double* source
    cdef double* target
    cdef bint stray = False
    if children.shape[1] != 2 or not SINKS <= mass.shape[0] == children.shape[0] or count < SINKS:
        raise ValueError("the layer does not fit the mass")
    if not 0 < columns == low.shape[0] == high.shape[0]:
        raise ValueError("the weights do not fit the mass")
    result = np.zeros((count, columns))
    cdef double[:, ::1] out = result
    with nogil:
        for state in range(SINKS, mass.shape[0]):
            if <size_t>children[state, 0] >= <size_t>count or <size_t>children[state, 1] >= <size_t>count:
                stray = True
            elif columns == 1:
                out[children[state, 0], 0] += mass[state, 0] * low[0]
                out[children[state, 1], 0] += mass[state, 0] * high[0]
            else:
                source, target = &mass[state, 0], &out[children[state, 0], 0]
                for column in range(columns):
                    target[column] += source[column] * low[column]
                target = &out[children[state, 1], 0]
                for column in range(columns):
                    target[column] += source[column] * high[column]
        for state in range(SINKS):
            for column in range(columns):
                out[state, column] += mass[state, column]
    if stray:
        raise ValueError("a child is not in the next layer")
    return result
