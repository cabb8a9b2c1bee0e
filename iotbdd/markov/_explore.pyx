"""Runs a `Program` on blocks of states, and with it explores an automaton breadth first."""

from libc.math cimport INFINITY, NAN, fabs, isnan, pow
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

import numpy as np

from iotbdd.core._prefetch cimport prefetch

cdef enum:
    NUMBER, NAME, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX, EQ, NE, LT, LE, GT, GE, AND, OR, NOT, NEGATIVE

cdef enum:  # as in space.py
    WORKING, ACCIDENT, PASSING

cdef enum:  # as in exploration.py
    NO_FAULT, BAD_ACCIDENT, BAD_GUARD, BAD_RATE, BAD_PROBABILITY, BAD_SUM, BAD_UPDATE, TINY_RATE


cdef inline double known(double value, double a, double b) noexcept nogil:
    return NAN if isnan(a) or isnan(b) else value


cdef class Machine:
    """NaN stands for an undefined value. It spreads, except that 'false and' and 'true or' ignore what is beside them."""

    cdef const int32_t[:, ::1] code
    cdef double[:, ::1] values
    cdef readonly Py_ssize_t width, block

    def __init__(self, const int32_t[:, ::1] code, const double[::1] numbers, Py_ssize_t width):
        self.code, self.width = code, width
        self.block = max(1, min(64, 2**20 // code.shape[0]))
        self.values = np.repeat(np.asarray(numbers)[:, None], self.block, axis=1)

    cdef void run(self, const int32_t* states, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t position, i, column
        cdef int32_t operation
        cdef double* out
        cdef const double* a
        cdef const double* b
        for position in range(self.code.shape[0]):
            operation, out = self.code[position, 0], &self.values[position, 0]
            if operation == NUMBER:
                continue
            if operation == NAME:
                column = self.code[position, 1]
                for i in range(count): out[i] = states[i * self.width + column]
                continue
            a, b = &self.values[self.code[position, 1], 0], &self.values[self.code[position, 2], 0]
            if operation == ADD:
                for i in range(count): out[i] = a[i] + b[i]
            elif operation == SUBTRACT:
                for i in range(count): out[i] = a[i] - b[i]
            elif operation == MULTIPLY:
                for i in range(count): out[i] = a[i] * b[i]
            elif operation == DIVIDE:
                for i in range(count): out[i] = a[i] / b[i] if b[i] != 0 else NAN
            elif operation == POWER:
                for i in range(count): out[i] = known(pow(a[i], b[i]), a[i], b[i])
            elif operation == MIN:
                for i in range(count): out[i] = known(min(a[i], b[i]), a[i], b[i])
            elif operation == MAX:
                for i in range(count): out[i] = known(max(a[i], b[i]), a[i], b[i])
            elif operation == EQ:
                for i in range(count): out[i] = known(a[i] == b[i], a[i], b[i])
            elif operation == NE:
                for i in range(count): out[i] = known(a[i] != b[i], a[i], b[i])
            elif operation == LT:
                for i in range(count): out[i] = known(a[i] < b[i], a[i], b[i])
            elif operation == LE:
                for i in range(count): out[i] = known(a[i] <= b[i], a[i], b[i])
            elif operation == GT:
                for i in range(count): out[i] = known(a[i] > b[i], a[i], b[i])
            elif operation == GE:
                for i in range(count): out[i] = known(a[i] >= b[i], a[i], b[i])
            elif operation == AND:
                for i in range(count): out[i] = 0 if a[i] == 0 or b[i] == 0 else known(1, a[i], b[i])
            elif operation == OR:
                for i in range(count): out[i] = 1 if fabs(a[i]) > 0 or fabs(b[i]) > 0 else known(0, a[i], b[i])
            elif operation == NOT:
                for i in range(count): out[i] = known(a[i] == 0, a[i], a[i])
            else:
                for i in range(count): out[i] = -a[i]

    def evaluate(self, const int32_t[:, ::1] states, const int32_t[::1] positions, double[:, ::1] found):
        cdef Py_ssize_t first = 0, count, row, i
        if states.shape[1] != self.width:
            raise ValueError("the states do not fit the program")
        with nogil:
            while first < states.shape[0]:
                count = min(self.block, states.shape[0] - first)
                self.run(&states[first, 0] if self.width else NULL, count)
                for row in range(positions.shape[0]):
                    for i in range(count):
                        found[row, first + i] = self.values[positions[row], i]
                first += count


cdef inline uint64_t tag_of(uint64_t key) noexcept nogil:
    return ((key ^ (key >> 29)) * 0x9E3779B97F4A7C15ULL) >> 32


def _grown(array, Py_ssize_t used, Py_ssize_t needed):
    array = np.asarray(array)
    if needed <= len(array):
        return array
    larger = np.empty((3 * needed, *array.shape[1:]), array.dtype)  # pages that are never touched cost nothing
    larger[:used] = array[:used]
    return larger


cdef class Explorer:
    """The states found so far, of which the first `done` have their transitions.

    A row of `events` is (guard, rate or -1 if instant, first outcome, end), and instant events come first. A row of
    `outcomes` is (probability, first update, end), and a row of `updates` is (variable, value).
    """

    cdef Machine machine
    cdef const int32_t[:, ::1] events, outcomes, updates
    cdef Py_ssize_t accident, instants
    cdef bint absorbing
    cdef uint64_t[::1] table, salts, tags  # a slot holds a state's tag above its number + 1
    cdef int shift
    cdef readonly int32_t[:, ::1] states
    cdef readonly uint8_t[::1] kinds
    cdef readonly int32_t[::1] sources, targets, causes
    cdef readonly double[::1] rates
    cdef readonly Py_ssize_t count, done, edges, fault, fault_state, fault_item
    cdef readonly double fault_value

    def __init__(self, Machine machine, events, outcomes, updates, accident, absorbing, initial):
        self.machine, self.events, self.outcomes, self.updates = machine, events, outcomes, updates
        self.accident, self.absorbing = accident, absorbing
        self.instants = np.count_nonzero(events[:, 1] < 0)
        self.salts = np.random.default_rng(0).integers(2**64, size=machine.width, dtype=np.uint64)
        self.tags = np.empty(machine.block * len(outcomes) + 1, np.uint64)
        self.states, self.kinds = np.array([initial], np.int32), np.empty(1, np.uint8)
        self.sources, self.targets, self.causes = np.empty((3, 1), np.int32)
        self.rates = np.empty(1)
        self.table, self.shift = np.zeros(256, np.uint64), 24
        self.find(tag_of(self.key_of(0)))

    cdef uint64_t key_of(self, Py_ssize_t state) noexcept nogil:
        cdef uint64_t key = 0
        cdef Py_ssize_t column
        for column in range(self.machine.width):
            key += self.salts[column] * <uint64_t> <int64_t> self.states[state, column]
        return key

    cdef inline int32_t find(self, uint64_t tag) noexcept nogil:
        """The number of the state that is written after the last one. It stays there if it is new."""
        cdef Py_ssize_t slot = tag >> self.shift, column, state
        cdef int32_t difference
        while self.table[slot]:
            if self.table[slot] >> 32 == tag:
                state, difference = (self.table[slot] & 0xFFFFFFFFULL) - 1, 0
                for column in range(self.machine.width):
                    difference |= self.states[state, column] ^ self.states[self.count, column]
                if not difference:
                    return state
            slot = (slot + 1) & (self.table.shape[0] - 1)
        self.count += 1
        self.table[slot] = tag << 32 | <uint64_t> self.count
        return self.count - 1

    cdef make_room(self, Py_ssize_t more):
        cdef uint64_t[::1] old = self.table
        cdef Py_ssize_t index, slot
        self.states = _grown(self.states, self.count, self.count + more)
        self.kinds = _grown(self.kinds, self.done, self.count + more)
        self.sources = _grown(self.sources, self.edges, self.edges + more)
        self.targets = _grown(self.targets, self.edges, self.edges + more)
        self.causes = _grown(self.causes, self.edges, self.edges + more)
        self.rates = _grown(self.rates, self.edges, self.edges + more)
        if 2 * (self.count + more) > old.shape[0]:
            self.shift = 32 - (2 * (self.count + more)).bit_length()
            self.table = np.zeros(1LL << (32 - self.shift), np.uint64)
            for index in range(old.shape[0]):
                if old[index]:
                    slot = old[index] >> 32 >> self.shift
                    while self.table[slot]:
                        slot = (slot + 1) & (self.table.shape[0] - 1)
                    self.table[slot] = old[index]

    def advance(self, Py_ssize_t states):
        """Expand about this many states, or stop at a fault."""
        cdef Py_ssize_t goal = self.done + states, more = self.tags.shape[0]
        self.make_room(more)
        cdef Py_ssize_t room = min(self.states.shape[0], self.table.shape[0] // 2)
        with nogil:
            while self.done < min(self.count, goal) and not self.fault:
                if self.count + more > room or self.edges + more > self.rates.shape[0]:
                    break
                self.expand(min(self.machine.block, self.count - self.done))

    cdef int fail(self, int fault, Py_ssize_t lane, Py_ssize_t item, double value) noexcept nogil:
        if not self.fault:
            self.fault, self.fault_state, self.fault_item, self.fault_value = fault, self.done + lane, item, value
        return 0

    cdef void expand(self, Py_ssize_t lanes) noexcept nogil:
        cdef Py_ssize_t lane, event, edge, first = self.edges, column, update, state
        cdef double[:, ::1] values = self.machine.values
        cdef double guard
        cdef uint64_t key
        cdef uint8_t kind
        self.machine.run(&self.states[self.done, 0], lanes)
        for lane in range(lanes):
            key, kind = self.key_of(self.done + lane), WORKING
            for event in range(self.events.shape[0] + 1):
                if event == self.instants and values[self.accident, lane] != 0:
                    if isnan(values[self.accident, lane]):
                        self.fail(BAD_ACCIDENT, lane, 0, NAN)
                    kind = ACCIDENT
                    if self.absorbing:
                        break
                if event == self.events.shape[0]:
                    break
                guard = values[self.events[event, 0], lane]
                if guard != 0:
                    if isnan(guard):
                        self.fail(BAD_GUARD, lane, event, NAN)
                    self.fire(&values[0, lane], lane, event, key, first)
                    if event < self.instants:
                        kind = PASSING
                        break
            self.kinds[self.done + lane] = kind
        if self.fault:
            return
        # A second pass, by which time the slots have reached the cache.
        for edge in range(first, self.edges):
            state = self.sources[edge]
            for column in range(self.machine.width):
                self.states[self.count, column] = self.states[state, column]
            for update in range(self.outcomes[self.causes[edge], 1], self.outcomes[self.causes[edge], 2]):
                self.states[self.count, self.updates[update, 0]] = <int32_t> values[self.updates[update, 1], state - self.done]
            self.targets[edge] = self.find(self.tags[edge - first])
        self.done += lanes

    cdef inline int fire(self, const double* values, Py_ssize_t lane, Py_ssize_t event, uint64_t key,
                         Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t outcome, update, column, stride = self.machine.block, state = self.done + lane
        cdef double rate = 1 if event < self.instants else values[self.events[event, 1] * stride]
        cdef double total = 0, chance, value
        cdef uint64_t moved
        if not 0 <= rate < INFINITY:
            return self.fail(BAD_RATE, lane, event, rate)
        if rate == 0:
            return 0
        for outcome in range(self.events[event, 2], self.events[event, 3]):
            chance = values[self.outcomes[outcome, 0] * stride]
            if not 0 <= chance <= 1 + 1e-9:
                return self.fail(BAD_PROBABILITY, lane, outcome, chance)
            if chance == 0:
                continue
            if rate * chance == 0:
                return self.fail(TINY_RATE, lane, event, rate)
            total, moved = total + chance, key
            for update in range(self.outcomes[outcome, 1], self.outcomes[outcome, 2]):
                column, value = self.updates[update, 0], values[self.updates[update, 1] * stride]
                if not (fabs(value) < 2147483648.0 and value == <int32_t> value):
                    return self.fail(BAD_UPDATE, lane, update, value)
                moved += self.salts[column] * <uint64_t> (<int64_t> value - self.states[state, column])
            moved = tag_of(moved)
            prefetch(&self.table[moved >> self.shift])
            self.tags[self.edges - first] = moved
            self.sources[self.edges], self.causes[self.edges], self.rates[self.edges] = state, outcome, rate * chance
            self.edges += 1
        if fabs(total - 1) > 1e-9:
            self.fail(BAD_SUM, lane, event, total)
        return 0
