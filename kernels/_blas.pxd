# Real and complex arithmetic behind one set of names. Matrices are column-major.

from libc.math cimport fabs, sqrt
from scipy.linalg cimport cython_blas as blas
from scipy.linalg cimport cython_lapack as lapack

ctypedef double complex complex_t

ctypedef fused scalar:
    double
    complex_t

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


cdef inline void gemm(
    Form form_a, Form form_b, int m, int n, int k,
    double alpha, scalar* a, int lda, scalar* b, int ldb, double beta, scalar* c, int ldc,
) noexcept:
    """c (m, n) = alpha a b + beta c, with a and b in the given forms and inner dimension k."""
    cdef scalar times = alpha, keep = beta
    cdef char op_a = form_a, op_b = form_b
    if m == 0 or n == 0:
        return
    if scalar is double:
        blas.dgemm(&op_a, &op_b, &m, &n, &k, &times, a, &lda, b, &ldb, &keep, c, &ldc)
    else:
        blas.zgemm(&op_a, &op_b, &m, &n, &k, &times, a, &lda, b, &ldb, &keep, c, &ldc)


cdef inline void gemv(Form form, int n, scalar* a, int lda, scalar* x, scalar* y) noexcept:
    """y = a x for a square a in the given form."""
    cdef char op = form
    cdef scalar one = 1.0, zero = 0.0
    cdef int step = 1
    if scalar is double:
        blas.dgemv(&op, &n, &n, &one, a, &lda, x, &step, &zero, y, &step)
    else:
        blas.zgemv(&op, &n, &n, &one, a, &lda, x, &step, &zero, y, &step)


cdef inline void ger(int n, scalar alpha, scalar* x, scalar* y, scalar* a, int lda) noexcept:
    """a += alpha x y^T for a square a."""
    cdef int step = 1
    if scalar is double:
        blas.dger(&n, &n, &alpha, x, &step, y, &step, a, &lda)
    else:
        blas.zgeru(&n, &n, &alpha, x, &step, y, &step, a, &lda)


cdef inline scalar dot(int n, scalar* x, scalar* y) noexcept:
    """x^T y, with no complex conjugate."""
    cdef int step = 1
    if scalar is double:
        return blas.ddot(&n, x, &step, y, &step)
    else:
        return blas.zdotu(&n, x, &step, y, &step)


cdef inline int factorise(int n, scalar* a, int lda, int* pivots) noexcept:
    """LU decomposition in place. The result is not 0 if a is singular."""
    cdef int info = 0
    if scalar is double:
        lapack.dgetrf(&n, &n, a, &lda, pivots, &info)
    else:
        lapack.zgetrf(&n, &n, a, &lda, pivots, &info)
    return info


cdef inline void invert(int n, scalar* a, int lda, int* pivots, scalar* work, int size) noexcept:
    """Turn an LU decomposition into the inverse, in place."""
    cdef int info = 0
    if scalar is double:
        lapack.dgetri(&n, a, &lda, pivots, work, &size, &info)
    else:
        lapack.zgetri(&n, a, &lda, pivots, work, &size, &info)
