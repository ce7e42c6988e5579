"""The figures of the block, ofdm and emission studies."""

import pytest

from relaxlab import studies
from relaxlab.studies import block, emission, ofdm

QUIET = {"jobs": 1, "quiet": True}
SMALL = {"antennas": 12, "users": 2, "modulation": "16qam", "snr_db": 10, "trials": 3, **QUIET}
BLOCK = SMALL | {"length": 16, "solvers": "admm"}
OFDM = SMALL | {"dft_size": 64, "subcarriers": 16, "solvers": "homotopy,zf-ideal"}


def texts(figure):
    found = figure.findobj(lambda artist: hasattr(artist, "get_text"))
    return " ".join(artist.get_text() for artist in found).replace("\n", " ")


def test_figures_say_which_ber_and_evm_they_show():
    rows = block.run(**BLOCK | {"snr_db": [5, 10], "length": [12, 16]})
    words = texts(block.plot(rows))
    for expected in ("BER, counted", "BER, computed", "with noise", "a ρ for each", "length"):
        assert expected in words
    rows = emission.run(**OFDM | {"solvers": "squid", "dft_size": [64, 128]}, emission=[0, 1])
    assert "without noise" in texts(emission.plot(rows, width=3.5))
    assert "ACLR" in texts(emission.plot(rows, x="dft_size"))


def test_the_ofdm_figure_does_without_a_solver_that_is_gone():
    rows = ofdm.run(**OFDM | {"solvers": "homotopy[max_iterations=5],homotopy[max_iterations=9]"})
    assert "Transmitted" in texts(ofdm.plot(rows))
    with pytest.warns(studies.StudyWarning, match="no spectra.*gone"):
        assert "could not be solved again" in texts(ofdm.plot(rows.assign(solver="gone")[::2]))
