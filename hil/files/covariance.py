"""The checks that a covariance from a file must pass."""

import numpy as np

from hil.errors import InputError
from solver.arrays import Complexes

# Both are fractions of the largest entry, wide enough for values saved with four digits.
_ASYMMETRY_ALLOWED = 1e-3
_NEGATIVITY_ALLOWED = 1e-3


def checked_covariance(matrix: Complexes, place: object) -> Complexes:
    """A finite square matrix, made exactly Hermitian if it is a covariance but for rounding."""
    scale = np.abs(matrix).max()
    asymmetry = np.abs(matrix - matrix.conj().T)
    if asymmetry.max() > _ASYMMETRY_ALLOWED * scale:
        row, column = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
        raise InputError(
            place,
            f"The covariance is not Hermitian: entry [{row}, {column}] is "
            f"{matrix[row, column]:.4g} but entry [{column}, {row}] is {matrix[column, row]:.4g}, "
            "not its conjugate.",
            "Form it as X Xᴴ / T, with the conjugate transpose, and save both triangles.",
        )
    hermitian = (matrix + matrix.conj().T) / 2
    lowest = np.linalg.eigvalsh(hermitian)[0]
    if lowest < -_NEGATIVITY_ALLOWED * scale * np.sqrt(len(matrix)):
        raise InputError(
            place,
            f"The covariance is not positive semidefinite: it has an eigenvalue of {lowest:.4g}.",
            "Form it as X Xᴴ / T, and keep its diagonal.",
        )
    return hermitian
