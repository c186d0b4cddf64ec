"""Small dense algebra, written out: at these sizes a call into BLAS costs more than the work."""

import numpy as np

from solver.arrays import Complexes, Floats
from solver.kernels.jit import inlined, inner, wide

TURN = 2 * np.pi


@inlined
def cis(cycles: float) -> complex:
    """exp(2πj·cycles) to 1e-14. Unlike the C library's sine, it vectorises."""
    x = (cycles - np.floor(cycles + 0.5)) * (TURN / 4)
    q = x * x
    sine = 1 / 362880 + q * (-1 / 39916800 + q * (1 / 6227020800 - q / 1307674368000))
    sine = x * (1 + q * (-1 / 6 + q * (1 / 120 + q * (-1 / 5040 + q * sine))))
    cosine = 1 / 40320 + q * (-1 / 3628800 + q * (1 / 479001600 - q / 87178291200))
    cosine = 1 + q * (-1 / 2 + q * (1 / 24 + q * (-1 / 720 + q * cosine)))
    sine, cosine = 2 * sine * cosine, cosine * cosine - sine * sine
    return complex(cosine * cosine - sine * sine, 2 * sine * cosine)


@inlined
def power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def scaled(z: complex, factor: float) -> complex:
    """Numba would make the factor complex first, and do twice the work."""
    return complex(z.real * factor, z.imag * factor)


@inner
def normalise(vector: Complexes) -> float:
    """Scale to unit norm, and return the squared norm that it had. Zero becomes uniform."""
    total = 0.0
    for i in range(len(vector)):
        total += power(vector[i])
    factor = 1 / np.sqrt(total if total > 0 else len(vector))
    for i in range(len(vector)):
        vector[i] = scaled(vector[i] if total > 0 else 1 + 0j, factor)
    return total


@wide
def cholesky(matrix: Complexes) -> None:
    """Factor I + A in place, from the lower triangle of a positive semidefinite A.

    The diagonal ends up holding the reciprocals of the factor's.
    """
    for i in range(len(matrix)):
        pivot = matrix[i, i].real
        for j in range(i):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k].conjugate()
            entry = scaled(entry, matrix[j, j].real)
            matrix[i, j] = entry
            pivot -= power(entry)
        matrix[i, i] = 1 / np.sqrt(1 + max(pivot, 0.0))  # only rounding could make it negative


@inlined
def whiten(factor: Complexes, vector: Complexes) -> float:
    """Apply L⁻¹ in place, and return the result's squared norm."""
    total = 0.0
    for i in range(len(vector)):
        entry = vector[i]
        for k in range(i):
            entry -= factor[i, k] * vector[k]
        vector[i] = scaled(entry, factor[i, i].real)
        total += power(vector[i])
    return total


@wide
def solve(factor: Complexes, vector: Complexes) -> float:
    """Turn s into (L Lᴴ)⁻¹ s in place, and return sᴴ (L Lᴴ)⁻¹ s."""
    total = whiten(factor, vector)
    for i in range(len(vector) - 1, -1, -1):
        entry = vector[i]
        for k in range(i + 1, len(vector)):
            entry -= factor[k, i].conjugate() * vector[k]
        vector[i] = scaled(entry, factor[i, i].real)
    return total


@inner
def invert_m_matrix(matrix: Floats) -> bool:
    """Invert in place a matrix with no positive entry off its diagonal.

    False, with the matrix spoilt, if the inverse would have a negative entry.
    """
    size = len(matrix)
    for i in range(size):
        if not matrix[i, i] > 0:
            return False
        reciprocal = 1 / matrix[i, i]
        matrix[i, i] = 1.0
        for j in range(size):
            matrix[i, j] *= reciprocal
        for row in range(size):
            if row != i:
                multiple = matrix[row, i]
                matrix[row, i] = 0.0
                for j in range(size):
                    matrix[row, j] -= multiple * matrix[i, j]
    return True


@wide
def superpose(table: Floats, amplitudes: Complexes, out: Floats) -> None:
    """out = Σ_l amplitudes[l]·table[l]. Shapes (L, 2, P) and (2, P): real and imaginary parts."""
    count, odd = table.shape[2], len(table) % 2
    if odd:
        a = amplitudes[0]
        for p in range(count):
            z = a * complex(table[0, 0, p], table[0, 1, p])
            out[0, p], out[1, p] = z.real, z.imag
    else:
        for p in range(count):
            out[0, p] = out[1, p] = 0.0
    for i in range(odd, len(table), 2):  # two rows at a time halve the traffic on `out`
        a, b = amplitudes[i], amplitudes[i + 1]
        first, second = table[i], table[i + 1]
        for p in range(count):
            z = a * complex(first[0, p], first[1, p]) + b * complex(second[0, p], second[1, p])
            out[0, p] += z.real
            out[1, p] += z.imag


@inner
def copy_points(source: Floats, target: Floats) -> None:
    for n in range(len(source)):
        target[n, 0] = source[n, 0]
        target[n, 1] = source[n, 1]


@inner
def copy_scaled(source: Complexes, factor: float, target: Complexes) -> None:
    for row in range(len(source)):
        for i in range(source.shape[1]):
            target[row, i] = scaled(source[row, i], factor)


@inlined
def dot(a: Complexes, b: Complexes) -> complex:
    """Over the length of the first, with neither conjugated."""
    total = 0j
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inlined
def through(beam: Complexes, table: Complexes, column: int) -> complex:
    """What a beam makes of one column of a table that has a row for each antenna."""
    total = 0j
    for n in range(len(beam)):
        total += beam[n] * table[n, column]
    return total
