"""The sequence integrals of all states at once: one linear system over the subsets of the gateways."""

from libc.math cimport exp, expm1
from libc.stdint cimport int32_t, uint8_t

cdef enum:
    BLOCK = 512


cdef void leak(double* isolated, double* escaped, Py_ssize_t size, const uint8_t[:, ::1] exposed,
               const double* hazards, Py_ssize_t leaks) noexcept nogil:
    cdef double total[BLOCK]
    cdef double hazard, lost, last = 0, share = 0, kept = 1
    cdef const uint8_t* flags
    cdef Py_ssize_t first = 0, count, row, i
    while first < size:
        count = min(<Py_ssize_t>BLOCK, size - first)
        for i in range(count):
            total[i] = 0
        for row in range(leaks):
            hazard, flags = hazards[row], &exposed[row, first]
            for i in range(count):
                total[i] += hazard * flags[i]
        for i in range(count):
            if total[i] != last:
                last = total[i]
                share = -expm1(-last)
                kept = 1 - share if share < 0.5 else exp(-last)
            escaped[first + i] += isolated[first + i] * share
            isolated[first + i] *= kept
        first += count


cdef void flip(double* mass, Py_ssize_t size, Py_ssize_t bit, double hazard, const uint8_t* allowed) noexcept nogil:
    cdef double share = -expm1(-hazard), kept = exp(-hazard)
    cdef Py_ssize_t stride = (<Py_ssize_t>1) << bit, first = 0, i
    while first < size and hazard > 0:
        for i in range(first, first + stride):
            if allowed == NULL or allowed[i]:
                mass[i + stride] += mass[i] * share
                mass[i] *= kept
        first += 2 * stride


def advance(double[:, ::1] mass, const uint8_t[:, ::1] exposed, const int32_t[::1] rows,
            const double[:, ::1] bit_hazards, const double[:, ::1] leak_hazards):
    """Move the isolated and the escaped mass of each state through cells of time.

    `bit_hazards` has a row for each half of each cell. `leak_hazards` has one from each middle to the next, with
    the half cells at both ends.
    """
    cdef Py_ssize_t size = mass.shape[1], bits = rows.shape[0], leaks = leak_hazards.shape[1]
    cdef Py_ssize_t cells = leak_hazards.shape[0] - 1, cell, bit, part
    with nogil:
        for cell in range(cells + 1):
            if leaks:
                leak(&mass[0, 0], &mass[1, 0], size, exposed, &leak_hazards[cell, 0], leaks)
            if cell == cells:
                break
            for part in range(2):
                for bit in range(bits):
                    if rows[bit] >= 0:
                        flip(&mass[part, 0], size, bit, bit_hazards[2 * cell, bit], &exposed[rows[bit], 0])
                for bit in range(bits):
                    if rows[bit] < 0:
                        flip(&mass[part, 0], size, bit, bit_hazards[2 * cell, bit] + bit_hazards[2 * cell + 1, bit], NULL)
                for bit in range(bits - 1, -1, -1):
                    if rows[bit] >= 0:
                        flip(&mass[part, 0], size, bit, bit_hazards[2 * cell + 1, bit], &exposed[rows[bit], 0])
