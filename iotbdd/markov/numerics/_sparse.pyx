"""Passes over a sparse matrix held by rows. `Rows` checks the indices."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t


def add_up(const int64_t[::1] starts, const int32_t[::1] columns, const double[::1] values, const uint8_t[::1] counted,
           double[::1] totals):
    """Each row's sum over the columns that are counted."""
    cdef Py_ssize_t row
    cdef int64_t entry
    cdef double total
    with nogil:
        for row in range(totals.shape[0]):
            total = 0
            for entry in range(starts[row], starts[row + 1]):
                if counted[columns[entry]]:
                    total += values[entry]
            totals[row] = total


def add_up_earlier(const int64_t[::1] starts, const int32_t[::1] columns, const double[::1] values,
                   const int32_t[::1] places, double[::1] totals):
    """Each row's sum over the columns whose place is before its own."""
    cdef Py_ssize_t row
    cdef int64_t entry
    cdef double total
    with nogil:
        for row in range(totals.shape[0]):
            total = 0
            for entry in range(starts[row], starts[row + 1]):
                if places[columns[entry]] < places[row]:
                    total += values[entry]
            totals[row] = total


def gather(const int32_t[::1] values, const int32_t[::1] places, int32_t[::1] found):
    """As `numpy.take`, which would first copy the places to 64 bits."""
    cdef Py_ssize_t entry
    with nogil:
        for entry in range(found.shape[0]):
            found[entry] = values[places[entry]]


cdef void count_rows(const int32_t[::1] rows, int64_t entries, int64_t[::1] starts) noexcept nogil:
    """Put each row's start one place late, where it moves on to the row's end as the row is filled."""
    cdef int64_t entry, total = 0
    for entry in range(entries):
        starts[rows[entry] + 1] += 1
    for entry in range(1, starts.shape[0]):
        starts[entry], total = total, total + starts[entry]


def group(const int32_t[::1] rows, const int32_t[::1] columns, const double[::1] values,
          int64_t[::1] new_starts, int32_t[::1] new_columns, double[::1] new_values):
    """Counting sort by row. `new_starts` holds zeros."""
    cdef int64_t entry, place
    with nogil:
        count_rows(rows, rows.shape[0], new_starts)
        for entry in range(rows.shape[0]):
            place = new_starts[rows[entry] + 1]
            new_starts[rows[entry] + 1] = place + 1
            new_columns[place], new_values[place] = columns[entry], values[entry]


def transpose(const int64_t[::1] starts, const int32_t[::1] columns, const double[::1] values,
              int64_t[::1] new_starts, int32_t[::1] new_columns, double[::1] new_values):
    """`new_starts` holds zeros."""
    cdef Py_ssize_t row, size = starts.shape[0] - 1
    cdef int64_t entry, place
    with nogil:
        count_rows(columns, starts[size], new_starts)
        for row in range(size):
            for entry in range(starts[row], starts[row + 1]):
                place = new_starts[columns[entry] + 1]
                new_starts[columns[entry] + 1] = place + 1
                new_columns[place], new_values[place] = row, values[entry]


def search(const int64_t[::1] starts, const int32_t[::1] columns, const uint8_t[::1] stops,
           int32_t[::1] depth, int32_t[::1] queue):
    """Breadth-first depths from the rows whose depth is 0. The others hold -1. Rows in `stops` are not left."""
    cdef Py_ssize_t row, head = 0, tail = 0
    cdef int64_t entry
    with nogil:
        for row in range(depth.shape[0]):
            if depth[row] == 0:
                queue[tail] = row
                tail += 1
        while head < tail:
            row = queue[head]
            head += 1
            if stops[row]:
                continue
            for entry in range(starts[row], starts[row + 1]):
                if depth[columns[entry]] < 0:
                    depth[columns[entry]] = depth[row] + 1
                    queue[tail] = columns[entry]
                    tail += 1


def largest(const int64_t[::1] starts, const int32_t[::1] columns, const double[::1] values, int32_t[::1] found):
    """The column of each row's largest value, or the row itself if it is empty."""
    cdef Py_ssize_t row
    cdef int64_t entry
    cdef double best
    with nogil:
        for row in range(found.shape[0]):
            found[row], best = row, 0
            for entry in range(starts[row], starts[row + 1]):
                if values[entry] > best:
                    found[row], best = columns[entry], values[entry]


def number_cycles(const int32_t[::1] ahead, int32_t[::1] found):
    """Give each row the number of the cycle to which `ahead` leads it. `found` holds -1."""
    cdef int32_t first, row, cycle, count = 0
    with nogil:
        for first in range(found.shape[0]):
            row = first
            while found[row] == -1:
                found[row], row = -2, ahead[row]
            cycle = found[row]
            if cycle == -2:
                cycle, count = count, count + 1
            row = first
            while found[row] == -2:
                found[row], row = cycle, ahead[row]


def number_pairs(const int64_t[::1] starts, const int32_t[::1] columns, const int32_t[::1] groups,
                 int32_t[::1] table, int32_t[:, ::1] pairs, int32_t[::1] members):
    """List the pairs of a row's group and a column's, give each entry its pair, and count them: -1 if they do not fit.

    `table` holds -1, and its length is a power of 2 above that of `pairs`.
    """
    cdef Py_ssize_t row, slot, count = 0, mask = table.shape[0] - 1
    cdef int64_t entry
    cdef int32_t before, after
    with nogil:
        for row in range(groups.shape[0]):
            before = groups[row]
            for entry in range(starts[row], starts[row + 1]):
                after = groups[columns[entry]]
                slot = ((<uint64_t> before << 32 | <uint64_t> after) * 0x9E3779B97F4A7C15ULL >> 32) & mask
                while table[slot] >= 0 and (pairs[table[slot], 0] != before or pairs[table[slot], 1] != after):
                    slot = (slot + 1) & mask
                if table[slot] < 0:
                    if count == pairs.shape[0]:
                        with gil:
                            return -1
                    table[slot], pairs[count, 0], pairs[count, 1] = count, before, after
                    count += 1
                members[entry] = table[slot]
    return count


def add_flows(const int64_t[::1] starts, const int32_t[::1] members, const double[::1] rates, const double[::1] shares,
              double[::1] totals):
    """Add each entry's rate times its row's share to the total of which it is a member."""
    cdef Py_ssize_t row
    cdef int64_t entry
    cdef double share
    with nogil:
        for row in range(shares.shape[0]):
            share = shares[row]
            for entry in range(starts[row], starts[row + 1]):
                totals[members[entry]] += share * rates[entry]
