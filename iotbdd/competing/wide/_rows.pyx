"""Moves rows of probabilities along edges. A row covers a window of counts, and counts stop at `top`."""

from libc.stdint cimport int64_t

# The columns of a table of windows.
cdef enum:
    FIRST, END, BASE  # count c, from FIRST up to END, is at values[BASE + c]


def reach(const int64_t[:, ::1] old, int64_t[:, ::1] new, const int64_t[::1] sources, const int64_t[::1] targets,
          const int64_t[::1] shifts, const unsigned char[::1] spreads, int64_t terms, int64_t top):
    """Lay the new windows out, and give their total length."""
    cdef Py_ssize_t edge, row
    cdef int64_t end, total = 0
    with nogil:
        for row in range(new.shape[0]):
            new[row, FIRST], new[row, END] = top, 0
        for edge in range(sources.shape[0]):
            row = targets[edge]
            end = old[sources[edge], END] + shifts[edge] + (terms - 1 if spreads[edge] else 0)
            new[row, FIRST] = min(new[row, FIRST], old[sources[edge], FIRST] + shifts[edge])
            new[row, END] = max(new[row, END], min(end, top + 1))
        for row in range(new.shape[0]):
            new[row, BASE] = total - new[row, FIRST]
            total += new[row, END] - new[row, FIRST]
    return total


cdef inline void add(const double* source, double* target, int64_t length, int64_t room, double weight) noexcept nogil:
    """What does not fit in the `room` before the top goes to the top."""
    cdef int64_t index, fits = min(length, room)
    cdef double beyond = 0
    for index in range(fits):
        target[index] += weight * source[index]
    if fits < length:
        for index in range(fits, length):
            beyond += source[index]
        target[room] += weight * beyond


def push(const int64_t[:, ::1] old, const double[::1] values, const int64_t[:, ::1] new, double[::1] out,
         const int64_t[::1] sources, const int64_t[::1] targets, const int64_t[::1] shifts, const double[::1] weights,
         const unsigned char[::1] spreads, const double[::1] terms, int64_t top):
    cdef Py_ssize_t edge, row, term
    cdef int64_t first, length, landing
    with nogil:
        for edge in range(sources.shape[0]):
            row = sources[edge]
            first, length = old[row, FIRST], old[row, END] - old[row, FIRST]
            for term in range(terms.shape[0] if spreads[edge] else 1):
                landing = min(first + shifts[edge] + term, top)
                add(&values[old[row, BASE] + first], &out[new[targets[edge], BASE] + landing], length, top - landing,
                    weights[edge] * terms[term] if spreads[edge] else weights[edge])


def trim(int64_t[:, ::1] windows, const double[::1] values, double[::1] masses, double light):
    """Take up to `light` off each end of each window, and give all that was taken."""
    cdef Py_ssize_t row
    cdef int64_t first, end, base, count
    cdef double low, high, mass, dropped = 0
    with nogil:
        for row in range(windows.shape[0]):
            first, end, base = windows[row, FIRST], windows[row, END], windows[row, BASE]
            low = high = mass = 0
            while first < end and high + values[base + end - 1] <= light:
                end -= 1
                high += values[base + end]
            while first < end and low + values[base + first] <= light:
                low += values[base + first]
                first += 1
            for count in range(first, end):
                mass += values[base + count]
            windows[row, FIRST], windows[row, END], masses[row] = first, end, mass
            dropped += low + high
    return dropped


def pull(const int64_t[:, ::1] old, const double[::1] values, double[::1] earlier, const int64_t[:, ::1] new,
         const double[::1] later, const int64_t[::1] sources, const int64_t[::1] targets, const int64_t[::1] shifts,
         const double[::1] weights, double[::1] flows):
    """The transpose of `push`, with no spreading and nothing from the top. A target of -1 was pruned."""
    cdef Py_ssize_t edge, row, target
    cdef int64_t count, here, there, shift
    cdef double flow, weight, value
    with nogil:
        for edge in range(sources.shape[0]):
            row, target, shift, weight, flow = sources[edge], targets[edge], shifts[edge], weights[edge], 0
            if target >= 0:
                here, there = old[row, BASE], new[target, BASE] + shift
                for count in range(max(old[row, FIRST], new[target, FIRST] - shift),
                                   min(old[row, END], new[target, END] - shift)):
                    value = weight * later[there + count]
                    earlier[here + count] += value
                    flow += value * values[here + count]
            flows[edge] = flow
