# Real and complex arithmetic behind one set of names. Matrices are column-major.

from libc.math cimport atan2, fabs, log, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset
from scipy.linalg cimport cython_blas as blas
from scipy.linalg cimport cython_lapack as lapack
from scipy.linalg.cython_blas cimport blas_int

ctypedef double complex complex_t

ctypedef fused scalar:
    double
    complex_t


cdef extern from "product.h":
    bint multiply_serves(int width, int m, int n, int depth)
    void multiply(
        int width, bint transpose_a, bint transpose_b, int m, int n, int depth, double alpha,
        const double* a, Py_ssize_t lda, const double* b, Py_ssize_t ldb, double beta, double* c,
        Py_ssize_t ldc,
    )

cdef enum Form:
    PLAIN = 78       # BLAS's 'N'
    TRANSPOSED = 84  # 'T'


cdef inline double squared(scalar x) noexcept:
    if scalar is double:
        return x * x
    else:
        return x.real * x.real + x.imag * x.imag


cdef inline double modulus(scalar x) noexcept:
    if scalar is double:
        return fabs(x)
    else:
        return sqrt(squared(x))


cdef inline scalar reciprocal(scalar x) noexcept:
    if scalar is double:
        return 1.0 / x
    else:
        return x.conjugate() * (1.0 / squared(x))


cdef inline scalar times(scalar x, double factor) noexcept:
    """Cython would make the factor complex first."""
    if scalar is double:
        return x * factor
    else:
        x.real, x.imag = x.real * factor, x.imag * factor
        return x


cdef inline void narrow(complex_t value, scalar* out) noexcept:
    if scalar is double:
        out[0] = value.real
    else:
        out[0] = value


cdef inline void copy(
    int m, int n, scalar* source, Py_ssize_t source_ld, scalar* target, Py_ssize_t ld
) noexcept:
    cdef int j
    for j in range(n if m else 0):
        memcpy(target + j * ld, source + j * source_ld, m * sizeof(scalar))


cdef inline void clear(int m, int n, scalar* target, Py_ssize_t ld) noexcept:
    cdef int j
    for j in range(n if m else 0):
        memset(target + j * ld, 0, m * sizeof(scalar))


cdef inline void gemm(
    Form form_a, Form form_b, blas_int m, blas_int n, blas_int k, double alpha,
    scalar* a, blas_int lda, scalar* b, blas_int ldb, double beta, scalar* c, blas_int ldc,
) noexcept:
    """c (m, n) = alpha a b + beta c, with a and b in the given forms and inner dimension k."""
    cdef scalar by = alpha, keep = beta
    cdef char op_a = form_a, op_b = form_b
    cdef blas_int step = 1, rows = m if form_a == PLAIN else k, columns = m + k - rows
    if m == 0 or n == 0:
        return
    if n > 1 and multiply_serves(sizeof(scalar) // sizeof(double), m, n, k):
        multiply(
            sizeof(scalar) // sizeof(double), form_a == TRANSPOSED, form_b == TRANSPOSED, m, n, k,
            alpha, <double*>a, lda, <double*>b, ldb, beta, <double*>c, ldc,
        )
    # gemm packs its factors, which costs more than a product with one vector does.
    elif n == 1 and k > 0 and form_b == PLAIN:
        if scalar is double:
            blas.dgemv(&op_a, &rows, &columns, &by, a, &lda, b, &step, &keep, c, &step)
        else:
            blas.zgemv(&op_a, &rows, &columns, &by, a, &lda, b, &step, &keep, c, &step)
    elif k == 1 and beta == 1 and form_a == PLAIN and form_b == TRANSPOSED:
        if scalar is double:
            blas.dger(&m, &n, &by, a, &step, b, &step, c, &ldc)
        else:
            blas.zgeru(&m, &n, &by, a, &step, b, &step, c, &ldc)
    elif scalar is double:
        blas.dgemm(&op_a, &op_b, &m, &n, &k, &by, a, &lda, b, &ldb, &keep, c, &ldc)
    else:
        blas.zgemm(&op_a, &op_b, &m, &n, &k, &by, a, &lda, b, &ldb, &keep, c, &ldc)


cdef inline scalar dot(blas_int n, scalar* x, scalar* y) noexcept:
    """x^T y, with no complex conjugate."""
    cdef blas_int step = 1
    if scalar is double:
        return blas.ddot(&n, x, &step, y, &step)
    else:
        return blas.zdotu(&n, x, &step, y, &step)


cdef inline scalar overlap(int n, scalar* a, size_t lda, scalar* b, size_t ldb) noexcept:
    """Tr[a^T b]."""
    cdef scalar total = 0.0
    cdef int j
    for j in range(n):
        total += dot(n, a + j * lda, b + j * ldb)
    return total


cdef inline scalar trace_of_square(int n, scalar* a, Py_ssize_t ld) noexcept:
    """Tr[a a], in strips whose rows stay in the cache."""
    cdef scalar diagonal = 0.0, rest = 0.0
    cdef Py_ssize_t strip, i, j
    for strip in range(0, n, 8):
        for j in range(strip + 1, n):
            for i in range(strip, min(strip + 8, j)):
                rest += a[i + j * ld] * a[j + i * ld]
    for j in range(n):
        diagonal += a[j + j * ld] * a[j + j * ld]
    return diagonal + 2 * rest


cdef inline blas_int* widened(blas_int n, int* pivots) noexcept:
    """The pivots themselves, or a copy where SciPy's LAPACK takes 64-bit integers."""
    if sizeof(blas_int) == sizeof(int):
        return <blas_int*>pivots
    cdef blas_int k
    cdef blas_int* wide = <blas_int*>malloc((n + 1) * sizeof(blas_int))
    for k in range(n):
        wide[k] = pivots[k]
    return wide


cdef inline void hand_back(blas_int n, blas_int* wide, int* pivots) noexcept:
    cdef blas_int k
    if sizeof(blas_int) != sizeof(int):
        for k in range(n):
            pivots[k] = <int>wide[k]
        free(wide)


cdef inline int factorise(blas_int n, scalar* a, blas_int lda, int* pivots) noexcept:
    """LU decomposition in place. The result is not 0 if a is singular."""
    cdef blas_int info = 0
    cdef blas_int* wide = widened(n, pivots)
    if scalar is double:
        lapack.dgetrf(&n, &n, a, &lda, wide, &info)
    else:
        lapack.zgetrf(&n, &n, a, &lda, wide, &info)
    hand_back(n, wide, pivots)
    return info != 0


cdef inline complex_t log_determinant(int n, scalar* a, Py_ssize_t lda, int* pivots) noexcept:
    """From an LU decomposition."""
    cdef complex_t pivot, phase = 1.0
    cdef double size, total = 0.0
    cdef int k
    for k in range(n):
        pivot = a[k * (lda + 1)]
        size = modulus(pivot)
        total += log(size)
        phase *= pivot * ((1.0 if pivots[k] == k + 1 else -1.0) / size)
    return total + 1j * atan2(phase.imag, phase.real)


cdef inline void invert(
    blas_int n, scalar* a, blas_int lda, int* pivots, scalar* work, blas_int size
) noexcept:
    """Turn an LU decomposition into the inverse, in place."""
    cdef blas_int info = 0
    cdef blas_int* wide = widened(n, pivots)
    if scalar is double:
        lapack.dgetri(&n, a, &lda, wide, work, &size, &info)
    else:
        lapack.zgetri(&n, a, &lda, wide, work, &size, &info)
    hand_back(n, wide, pivots)
