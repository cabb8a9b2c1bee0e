"""How many of n like inputs fail, each with the chance p = 1 − q."""

from libc.math cimport exp, log


cdef inline double binomial(Py_ssize_t n, Py_ssize_t k, double p, double q, const double* log_factorial) noexcept nogil:
    return exp(log_factorial[n] - log_factorial[k] - log_factorial[n - k] + k * log(p) + (n - k) * log(q))


cdef inline double upper_tail(Py_ssize_t n, Py_ssize_t k, double p, double q, const double* log_factorial) noexcept nogil:
    """P(k or more of n), for k beyond the mean, where the terms only fall."""
    cdef double term = binomial(n, k, p, q, log_factorial), total = 0
    while k <= n and term > 1e-17 * total:
        total += term
        term *= p * (n - k) / (q * (k + 1))
        k += 1
    return total


cdef inline (double, double) both_tails(Py_ssize_t n, Py_ssize_t k, double p, double q,
                                        const double* log_factorial) noexcept nogil:
    """P(k or more of n) and P(fewer), for k from 1 to n. The smaller one keeps its digits."""
    cdef double tail
    if k > n * p:
        tail = upper_tail(n, k, p, q, log_factorial)
        return tail, 1 - tail
    tail = upper_tail(n, n - k + 1, q, p, log_factorial)
    return 1 - tail, tail
