"""The sequence integrals."""

from libc.math cimport expl

import numpy as np


def nested_integrals(double[:, ::1] inner, const double[:, :, ::1] rises, const double[:, ::1] derivative,
                     const double[:, ::1] integral, double start):
    """Replace `inner`, given at each panel's nodes, by its running integral against each law's F in turn.

    `start` is the first integral's value at time 0. Later ones start at 0.
    """
    cdef Py_ssize_t law, panel, i, j, nodes = inner.shape[1]
    cdef double total, carried
    cdef double[::1] integrand = np.empty(nodes)
    with nogil:
        for law in range(rises.shape[0]):
            carried = start if law == 0 else 0
            for panel in range(inner.shape[0]):
                for i in range(nodes):
                    total = 0
                    for j in range(nodes):
                        total += derivative[i, j] * rises[law, panel, j]
                    integrand[i] = total * inner[panel, i]
                for i in range(nodes):
                    total = 0
                    for j in range(nodes):
                        total += integral[i, j] * integrand[j]
                    inner[panel, i] = carried + (total if total > 0 else 0)
                carried = inner[panel, nodes - 1]


def exponential_sequence(const double[::1] rates, double time):
    """The closed form: a corner of the exponential of a bidiagonal matrix.

    It is summed from positive terms only and then squared, so equal and nearly equal rates lose nothing.
    """
    cdef Py_ssize_t size = rates.shape[0] + 1, i, j, k
    cdef long double[::1] leaving = np.zeros(size, dtype=np.longdouble)
    cdef long double[:, ::1] result = np.eye(size, dtype=np.longdouble)
    cdef long double[:, ::1] term = np.eye(size, dtype=np.longdouble)
    cdef long double step = time, total
    cdef int squarings = 0
    with nogil:
        for i in range(size - 2, -1, -1):
            leaving[i] = leaving[i + 1] + rates[i]
        while leaving[0] * step > 0.5 and step > 0:
            step /= 2
            squarings += 1
        for k in range(1, size + 20):
            for i in range(size):
                for j in range(size - 1, i - 1, -1):
                    total = term[i, j] * ((leaving[0] - leaving[j]) * step)
                    if j > i:
                        total += term[i, j - 1] * (rates[j - 1] * step)
                    term[i, j] = total / k
                    result[i, j] += term[i, j]
        for i in range(size):
            for j in range(i, size):
                result[i, j] *= expl(-leaving[0] * step)
        for _ in range(squarings):
            step *= 2
            for i in range(size):
                for j in range(size - 1, i, -1):
                    total = 0
                    for k in range(i, j + 1):
                        total += result[i, k] * result[k, j]
                    result[i, j] = total
                result[i, i] = expl(-leaving[i] * step)  # squaring it would double its error each time
    return <double>result[0, size - 1]
