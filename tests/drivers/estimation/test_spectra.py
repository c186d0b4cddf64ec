import numpy as np
import pytest
from scipy.signal import find_peaks

from drivers.estimation.spectra import bartlett, capon, music
from tests.drivers.estimation.scenes import layouts, waves

SOURCES = np.array([[0.3, -0.2], [0.45, -0.2]])
CUT = np.column_stack([np.linspace(0.2, 0.55, 36), np.full(36, -0.2)])


def covariance(positions, directions):
    responses = waves(positions, directions)
    return responses @ responses.conj().swapaxes(-1, -2) + 1e-3 * np.eye(positions.shape[-2])


def peaks(spectrum):
    """A flat top counts once: midway between equal sources, two samples can tie exactly."""
    return CUT[find_peaks(spectrum)[0], 0]


def test_spectra_match_their_textbook_formulas():
    positions = layouts(np.random.default_rng(0), 1, 8)[0]
    matrix, probes = covariance(positions, SOURCES) + np.eye(8), waves(positions, CUT)
    forms = [
        np.einsum("ig,ik,kg->g", probes.conj(), m, probes).real
        for m in (matrix, np.linalg.inv(matrix))
    ]
    np.testing.assert_allclose(bartlett(positions, matrix, CUT), forms[0] / 64)
    np.testing.assert_allclose(capon(positions, matrix, CUT), 1 / forms[1], rtol=1e-3)


@pytest.mark.parametrize("stack", [0, slice(None)], ids=["one layout", "several"])
def test_capon_and_music_resolve_what_bartlett_cannot(stack):
    positions = layouts(np.random.default_rng(1), 5, 6)[stack]
    matrix = covariance(positions, SOURCES)
    assert len(peaks(bartlett(positions, matrix, CUT))) == 1
    np.testing.assert_allclose(peaks(capon(positions, matrix, CUT)), SOURCES[:, 0])
    np.testing.assert_allclose(peaks(music(positions, matrix, CUT, 2)), SOURCES[:, 0])


def test_one_snapshot_with_heights_peaks_at_its_source():
    positions = np.random.default_rng(2).uniform(-1, 1, (12, 3))
    snapshot = waves(positions, [[0.3, -0.2, np.sqrt(0.87)]])
    arguments = positions, snapshot @ snapshot.conj().T, CUT.reshape(6, 6, 2)
    for spectrum in (bartlett(*arguments), capon(*arguments), music(*arguments, 1)):
        assert spectrum.shape == (6, 6)
        np.testing.assert_allclose(CUT[spectrum.argmax()], SOURCES[0])
