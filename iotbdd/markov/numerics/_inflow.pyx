"""The flow into each state of a chain, eight states at a time. `inflow.py` explains the layout, and checks the arrays."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

import numpy as np

from iotbdd.core._prefetch cimport prefetch

cdef enum:
    LANES = 8  # the states of a slice
    SLICES = 256  # the slices of a block, whose part of a vector stays in the nearest cache
    MOST_BANDS = 128
    SLOTS = 512  # a power of 2, well above MOST_BANDS
    AHEAD = 256  # entries between a prefetch and its use

cdef enum:  # how a sweep moves the states of a slice
    AT_ONCE, FOLLOWING, SINGLY  # FOLLOWING is at once, but for the band from each state's predecessor

SLICE = LANES


cdef class Bands:
    """Lists of bands. A band multiplies eight neighbours in a vector by a pattern, which like bands share."""

    cdef int64_t[::1] starts
    cdef int32_t[:, ::1] bands  # the first neighbour, and the pattern
    cdef double[:, ::1] patterns
    cdef int32_t[::1] recent  # by hash, the last pattern that had it
    cdef Py_ssize_t count, pattern_count

    cdef reserve(self, Py_ssize_t lists, Py_ssize_t most):
        self.starts, self.bands = np.zeros(lists + 1, np.int64), np.empty((most + 1, 2), np.int32)
        self.patterns, self.pattern_count = np.empty((most + 1, LANES)), 1
        self.patterns[0, :] = 0
        self.recent = np.zeros(1 << min(16, most.bit_length()), np.int32)

    cdef void append(self, Py_ssize_t first, const double* pattern) noexcept nogil:
        cdef uint64_t[LANES] words
        cdef uint64_t key = 0
        cdef Py_ssize_t lane
        memcpy(words, pattern, sizeof(words))
        for lane in range(LANES):
            key += (words[lane] ^ (words[lane] >> 32)) * (0x9E3779B97F4A7C15ULL * (2 * lane + 1) ^ (<uint64_t> lane << 40))
        cdef int32_t* known = &self.recent[(key >> 48) & (self.recent.shape[0] - 1)]
        if memcmp(&self.patterns[known[0], 0], pattern, sizeof(words)):
            memcpy(&self.patterns[self.pattern_count, 0], pattern, sizeof(words))
            known[0] = self.pattern_count
            self.pattern_count += 1
        self.bands[self.count, 0], self.bands[self.count, 1] = first, known[0]
        self.count += 1

    cdef void swap_last(self, Py_ssize_t other) noexcept nogil:
        cdef Py_ssize_t half, last = self.count - 1
        for half in range(2):
            self.bands[other, half], self.bands[last, half] = self.bands[last, half], self.bands[other, half]


cdef inline void add_bands(const int32_t* band, const int32_t* end, const double* patterns, const double* vector,
                           double* sums) noexcept nogil:
    cdef const double* pattern
    cdef const double* neighbours
    cdef Py_ssize_t lane
    while band < end:
        neighbours, pattern = vector + band[0], patterns + LANES * <Py_ssize_t> band[1]
        for lane in range(LANES):
            sums[lane] += pattern[lane] * neighbours[lane]
        band += 2


cdef inline double dot(const int32_t* columns, const double* rates, const double* vector, int64_t entry,
                       int64_t end) noexcept nogil:
    cdef double even = 0, odd = 0
    while entry + 1 < end:
        even += rates[entry] * vector[columns[entry]]
        odd += rates[entry + 1] * vector[columns[entry + 1]]
        entry += 2
    return even + odd + (rates[entry] * vector[columns[entry]] if entry < end else 0)


cdef class Weights(Bands):
    """Rows of a weight for each state, with a list of bands for each block and row."""

    cdef readonly Py_ssize_t rows, blocks

    def __init__(self, const double[:, ::1] weights, const int32_t[::1] order):
        cdef Py_ssize_t size = order.shape[0], block, row, part, lane, slices = (size + LANES - 1) // LANES
        cdef double[LANES] pattern
        cdef double largest
        self.rows, self.blocks = weights.shape[0], (slices + SLICES - 1) // SLICES
        self.reserve(self.rows * self.blocks, self.rows * slices)
        with nogil:
            for block in range(self.blocks):
                for row in range(self.rows):
                    for part in range(block * SLICES, min((block + 1) * SLICES, slices)):
                        largest = 0
                        for lane in range(LANES):
                            pattern[lane] = weights[row, order[part * LANES + lane]] if part * LANES + lane < size else 0
                            largest = max(largest, pattern[lane])
                        if largest:
                            self.append(part * LANES, pattern)
                    self.starts[block * self.rows + row + 1] = self.count

    cdef void add_list(self, Py_ssize_t number, const double* vector, double* found) noexcept nogil:
        # Apart from `add_block`, whose sum over the lanes would keep the compiler from doing them side by side.
        cdef double[LANES] sums
        cdef Py_ssize_t lane
        for lane in range(LANES):
            sums[lane] = 0
        add_bands(&self.bands[self.starts[number], 0], &self.bands[self.starts[number + 1], 0], &self.patterns[0, 0],
                  vector, sums)
        for lane in range(LANES):
            found[lane] = sums[lane]

    cdef void add_block(self, Py_ssize_t block, const double* vector, double* totals) noexcept nogil:
        cdef double[LANES] sums
        cdef Py_ssize_t row, lane
        for row in range(self.rows):
            self.add_list(block * self.rows + row, vector, sums)
            for lane in range(LANES):
                totals[row] += sums[lane]

    def totals(self, const double[::1] vector):
        cdef double[::1] found = np.zeros(self.rows)
        cdef Py_ssize_t block
        for block in range(self.blocks):
            self.add_block(block, &vector[0], &found[0])
        return np.asarray(found)


cdef class Matrix(Bands):
    """A list of bands for each slice, or else its rows woven together, or else neither: it is then read row by row."""

    cdef const int64_t[::1] row_starts
    cdef const int32_t[::1] columns, order, places
    cdef const double[::1] rates
    cdef int64_t[::1] woven_starts
    cdef int32_t[::1] woven_columns
    cdef double[::1] woven_rates
    cdef int32_t[::1] lowest  # the lowest source of any slice from each on
    cdef uint8_t[::1] pace
    cdef Weights sink  # the rates into the last state, if it absorbs
    cdef Py_ssize_t size, rows, slices
    cdef bint in_order

    def __init__(self, const int64_t[::1] starts, const int32_t[::1] columns, const double[::1] rates,
                 const int32_t[::1] order, const int32_t[::1] places, Weights sink):
        cdef Py_ssize_t part, entries
        self.row_starts, self.columns, self.rates, self.order, self.places = starts, columns, rates, order, places
        self.sink, self.size, self.in_order = sink, order.shape[0], &order[0] == &places[0]
        self.rows, self.slices = self.size - sink.rows, (self.size + LANES - 1) // LANES
        entries = starts[self.rows]
        self.reserve(self.slices, entries // 3)
        self.woven_starts = np.zeros(self.slices + 1, np.int64)
        self.woven_columns = np.empty(2 * entries + 2 * LANES * self.slices, np.int32)
        self.woven_rates = np.empty(self.woven_columns.shape[0])
        self.lowest, self.pace = np.full(self.slices + 1, self.size, np.int32), np.zeros(self.slices, np.uint8)
        with nogil:
            self.lay_out()
            for part in range(self.slices - 1, -1, -1):
                self.lowest[part] = min(self.lowest[part], self.lowest[part + 1])

    cdef void lay_out(self) noexcept nogil:
        cdef const int32_t* columns = &self.columns[0]
        cdef const int32_t* places = &self.places[0]
        cdef const double* rates = &self.rates[0]
        cdef int64_t[LANES] firsts, ends
        cdef int32_t[SLOTS] origins  # a table of the slice's bands, by their first neighbour
        cdef int32_t[MOST_BANDS + 1] used
        cdef double[SLOTS][LANES] patterns
        cdef Py_ssize_t part, lane, row, slot, count, most, entries, longest, source, lowest, step
        cdef int64_t entry
        cdef double total, onward, backward, skipping  # rates: all, and those within the slice
        memset(origins, 0xFF, sizeof(origins))
        memset(patterns, 0, sizeof(patterns))
        for part in range(self.slices):
            entries, longest, count, lowest = 0, 0, 0, self.size
            total = onward = backward = skipping = 0
            for lane in range(LANES):
                row, firsts[lane], ends[lane] = part * LANES + lane, 0, 0
                if row < self.rows:
                    firsts[lane], ends[lane] = self.row_starts[self.order[row]], self.row_starts[self.order[row] + 1]
                if row + 4 * LANES < self.rows:
                    entry = self.row_starts[self.order[row + 4 * LANES]]
                    prefetch(columns + entry)
                    prefetch(rates + entry)
                    prefetch(rates + entry + 8)
                entries, longest = entries + ends[lane] - firsts[lane], max(longest, ends[lane] - firsts[lane])
            most = min(entries // 3, MOST_BANDS)  # a band costs as much as about three entries
            for lane in range(LANES):
                for entry in range(firsts[lane], ends[lane]):
                    source = places[columns[entry]]
                    lowest, total = min(lowest, source), total + rates[entry]
                    if <uint64_t> (source - part * LANES) < LANES:
                        step = part * LANES + lane - source
                        if step == 1:
                            onward += rates[entry]
                        elif step == -1:
                            backward += rates[entry]
                        elif step > 1:
                            skipping += rates[entry]
                    source -= lane
                    if not 0 <= source <= (self.slices - 1) * LANES:
                        most = -1
                    if count > most:
                        continue
                    slot = ((source - part * LANES) * 0x9E3779B1ULL >> 16) & (SLOTS - 1)
                    while origins[slot] != source:
                        if origins[slot] < 0:
                            origins[slot], used[count] = source, slot
                            count += 1
                            break
                        slot = (slot + 1) & (SLOTS - 1)
                    patterns[slot][lane] += rates[entry]
            for slot in used[:count]:
                if count <= most:
                    self.append(origins[slot], patterns[slot])
                    if origins[slot] == part * LANES - 1:  # it goes first, where `balance` looks for it
                        self.swap_last(self.starts[part])
                origins[slot] = -1
                memset(patterns[slot], 0, sizeof(patterns[slot]))
            self.starts[part + 1], self.woven_starts[part + 1] = self.count, self.woven_starts[part]
            self.lowest[part] = lowest
            # Moving states one by one is slow, and pays only where much flows through them, and one way.
            if 8 * (skipping if count <= most else skipping + onward) > total:
                self.pace[part] = SINGLY
            elif count <= most and onward > 2 * backward:
                self.pace[part] = FOLLOWING
            if count > most and LANES * longest <= 2 * entries + 2 * LANES:
                self.weave(part, firsts, ends, longest)

    cdef void weave(self, Py_ssize_t part, const int64_t* firsts, const int64_t* ends, Py_ssize_t longest) noexcept nogil:
        cdef Py_ssize_t lane, turn
        cdef int64_t place = self.woven_starts[part], entry
        for turn in range(longest):
            for lane in range(LANES):
                entry = firsts[lane] + turn
                self.woven_columns[place] = self.places[self.columns[entry]] if entry < ends[lane] else part * LANES
                self.woven_rates[place] = self.rates[entry] if entry < ends[lane] else 0
                place += 1
        self.woven_starts[part + 1] = place

    cdef double into_state(self, Py_ssize_t part, Py_ssize_t lane, const double* vector) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t row = part * LANES + lane
        cdef int64_t entry
        if self.starts[part] < self.starts[part + 1]:
            for entry in range(self.starts[part], self.starts[part + 1]):
                total += self.patterns[self.bands[entry, 1], lane] * vector[self.bands[entry, 0] + lane]
        elif self.woven_starts[part] < self.woven_starts[part + 1]:
            entry = self.woven_starts[part] + lane
            while entry < self.woven_starts[part + 1]:
                total += self.woven_rates[entry] * vector[self.woven_columns[entry]]
                entry += LANES
        elif row < self.rows and self.in_order:
            total = dot(&self.columns[0], &self.rates[0], vector, self.row_starts[row], self.row_starts[row + 1])
        elif row < self.rows:
            for entry in range(self.row_starts[self.order[row]], self.row_starts[self.order[row] + 1]):
                total += self.rates[entry] * vector[self.places[self.columns[entry]]]
        return total

    cdef inline void into_slice(self, Py_ssize_t part, bint skip_first, const double* vector, double* sums) noexcept nogil:
        cdef const int32_t* bands = &self.bands[0, 0]
        cdef const int32_t* columns
        cdef const double* rates
        cdef int64_t entry = self.starts[part], end = self.starts[part + 1]
        cdef Py_ssize_t lane
        for lane in range(LANES):
            sums[lane] = 0
        if entry < end:
            prefetch(bands + 2 * entry + AHEAD)
            add_bands(bands + 2 * (entry + skip_first), bands + 2 * end, &self.patterns[0, 0], vector, sums)
            return
        entry, end = self.woven_starts[part], self.woven_starts[part + 1]
        if entry == end:
            for lane in range(LANES):
                sums[lane] = self.into_state(part, lane, vector)
        columns, rates = &self.woven_columns[0], &self.woven_rates[0]
        while entry < end:
            prefetch(columns + entry + AHEAD)
            prefetch(rates + entry + AHEAD)
            for lane in range(LANES):
                sums[lane] += rates[entry + lane] * vector[columns[entry + lane]]
            entry += LANES

    def multiply(self, const double[::1] vector, double[::1] flows):
        cdef Py_ssize_t part
        with nogil:
            for part in range(self.slices):
                self.into_slice(part, False, &vector[0], &flows[part * LANES])
        if self.sink.rows:
            flows[self.size - 1] = self.sink.totals(vector)[0]

    def balance(self, const double[::1] holding, const int32_t[::1] fed, const double[::1] feed, double[::1] shares,
                bint singly):
        """One Gauss-Seidel sweep, in place: each state gets its inflow times its mean holding time.

        The sink feeds the states `fed`, which are sorted and end beyond the last, at the rates `feed`. Each slice moves
        at its own pace, unless `singly` is asked for.
        """
        cdef Py_ssize_t block, part, lane, row, turn = 0
        cdef double* vector = &shares[0]
        cdef const double* times = &holding[0]
        cdef double sunk = vector[self.size - 1], flow = 0, total
        cdef const double* pattern
        cdef bint follows
        cdef double[LANES] sums
        with nogil:
            for block in range(self.sink.blocks):
                for part in range(block * SLICES, min((block + 1) * SLICES, self.slices)):
                    row = part * LANES
                    if singly or self.pace[part] == SINGLY or fed[turn] < row + LANES:
                        for lane in range(LANES):
                            total = self.into_state(part, lane, vector)
                            if fed[turn] == row + lane:
                                total += feed[turn] * sunk
                                turn += 1
                            vector[row + lane] = times[row + lane] * total
                        continue
                    follows = self.pace[part] == FOLLOWING
                    self.into_slice(part, follows, vector, sums)
                    for lane in range(LANES):
                        sums[lane] *= times[row + lane]
                    if follows:
                        pattern, total = &self.patterns[self.bands[self.starts[part], 1], 0], vector[row - 1]
                        for lane in range(LANES):
                            total = sums[lane] + times[row + lane] * pattern[lane] * total
                            sums[lane] = total
                    memcpy(vector + row, sums, sizeof(sums))
                self.sink.add_block(block, vector, &flow)
            vector[self.size - 1] = times[self.size - 1] * flow


cdef class Jumper:
    """The jumps of a uniformized chain. The two rows of `vectors` take turns, starting from the first."""

    cdef Matrix matrix
    cdef Weights rewards
    cdef const double[::1] stay
    cdef double step
    cdef double[:, ::1] vectors
    cdef Py_ssize_t turn, reached  # the slices from here on still hold 0

    def __init__(self, Matrix matrix, const double[::1] stay, double step, Weights rewards, double[:, ::1] vectors,
                 Py_ssize_t last_held):
        self.matrix, self.stay, self.step, self.rewards, self.vectors = matrix, stay, step, rewards, vectors
        self.reached = last_held // LANES + 1

    cdef Py_ssize_t begin(self) noexcept nogil:
        """How many blocks the next jump changes. Early jumps reach only the first states."""
        cdef Py_ssize_t held = self.reached * LANES
        while self.reached < self.matrix.slices and self.matrix.lowest[self.reached] < held:
            self.reached += 1
        return (self.reached + SLICES - 1) // SLICES

    cdef double move(self, Py_ssize_t first, Py_ssize_t end, double* totals) noexcept nogil:
        """Make the jump in these blocks, add their rewards before it to `totals`, and give their flow to the sink."""
        cdef const double* old = &self.vectors[self.turn, 0]
        cdef double* new = &self.vectors[1 - self.turn, 0]
        cdef const double* stay = &self.stay[0]
        cdef double step = self.step, flow = 0
        cdef double[LANES] sums
        cdef Py_ssize_t block, part, lane
        for block in range(first, end):
            for part in range(block * SLICES, min((block + 1) * SLICES, self.reached)):
                self.matrix.into_slice(part, False, old, sums)
                for lane in range(LANES):
                    sums[lane] = stay[part * LANES + lane] * old[part * LANES + lane] + step * sums[lane]
                for lane in range(LANES):
                    new[part * LANES + lane] = sums[lane]
            self.matrix.sink.add_block(block, old, &flow)
            self.rewards.add_block(block, old, totals)
        return flow

    cdef void finish(self, Py_ssize_t blocks, double flow, double* totals) noexcept nogil:
        cdef Py_ssize_t sink = self.matrix.size - 1
        if self.matrix.sink.rows:
            self.vectors[1 - self.turn, sink] = self.vectors[self.turn, sink] + self.step * flow
            if blocks < self.rewards.blocks:
                self.rewards.add_block(self.rewards.blocks - 1, &self.vectors[self.turn, 0], totals)
        self.turn = 1 - self.turn

    def jump(self, double[:, ::1] history):
        """One jump for each row of `history`, to which the rewards before that jump are added."""
        cdef Py_ssize_t row, blocks
        with nogil:
            for row in range(history.shape[0]):
                blocks = self.begin()
                self.finish(blocks, self.move(0, blocks, &history[row, 0]), &history[row, 0])

    def move_some(self, Py_ssize_t first, Py_ssize_t end):
        cdef double[::1] totals = np.zeros(self.rewards.rows + 1)
        with nogil:
            totals[self.rewards.rows] = self.move(first, end, &totals[0])
        return np.asarray(totals)

    def jump_in_halves(self, double[:, ::1] history, helper):
        """The same, with half of each jump given to an executor."""
        cdef Py_ssize_t row, blocks
        for row in range(history.shape[0]):
            blocks = self.begin()
            other = helper.submit(self.move_some, blocks // 2, blocks)
            totals = self.move_some(0, blocks // 2) + other.result()
            np.asarray(history[row])[:] += totals[: self.rewards.rows]
            self.finish(blocks, totals[self.rewards.rows], &history[row, 0])
