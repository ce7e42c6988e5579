"""The figures of the block, ofdm and emission studies."""

import pytest
from matplotlib.figure import Figure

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
    for expected in ("BER (counted)", "BER (semi-analytical)", "with noise", "genie", "length"):
        assert expected in words
    rows = emission.run(**OFDM | {"solvers": "squid", "dft_size": [64, 128]}, emission=[0, 1])
    assert "without noise" in texts(emission.plot(rows, width=3.5))
    assert "ACLR" in texts(emission.plot(rows, x="dft_size"))


def test_the_ofdm_figure_does_without_a_solver_that_is_gone():
    rows = ofdm.run(**OFDM | {"solvers": "homotopy[max_iterations=5],homotopy[max_iterations=9]"})
    assert "transmitted spectrum" in texts(ofdm.plot(rows))
    with pytest.warns(studies.StudyWarning, match="no spectra.*gone"):
        assert "could not be solved again" in texts(ofdm.plot(rows.assign(solver="gone")[::2]))


def test_each_ofdm_panel_can_be_drawn_alone():
    summary = ofdm.summarize(ofdm.run(**OFDM | {"trials": 1}, receiver="known,blind"))
    expected = {
        "ber": ["Uncoded BER (semi-analytical)", "Uncoded BER (counted)"],
        "evm": ["EVM with noise (%)"] * 2,
        "gap": ["Certified gap (%)"],
        "spectrum": ["Power per antenna (dB)"],
        "received_spectrum": ["Power per user (dB)"],
        "constellation": ["Quadrature"] * 2,
    }
    for name, labels in expected.items():
        figure = ofdm.plot(summary, panel=name)
        assert [ax.get_ylabel().replace("\n", " ") for ax in figure.axes] == labels
        assert figure.get_figwidth() == 3.5
        assert "16QAM" in texts(figure)
        assert ("zf-ideal" in texts(figure)) == (name != "gap")
    with pytest.raises(ValueError, match=r"no spectra.*gone"):
        ofdm.plot(summary.assign(solver="gone")[::2], panel="spectrum")


def test_a_block_panel_shows_the_snrs_at_the_greatest_length():
    settings = {"snr_db": [5, 10], "length": [12, 16], "design": "joint", "receiver": "known"}
    summary = block.summarize(block.run(**BLOCK | settings))
    ax = Figure().add_subplot()
    block.plot(summary, panel="evm", ax=ax)
    assert list(ax.lines[0].get_ydata()) == list(100 * summary.query("length == 16")["evm"])
    assert "blocks of 16" in ax.get_title()
    with pytest.raises(ValueError, match=r"one of ber, coded_ber, bler, evm, rate.$"):
        block.plot(summary, panel="spectrum")


def test_each_emission_panel_can_be_drawn_alone():
    summary = emission.summarize(emission.run(**OFDM | {"solvers": "zf"}, emission=[0, 1]))
    (ax,) = emission.plot(summary, panel="aclr").axes
    assert list(ax.lines[0].get_ydata()) == list(summary["aclr_db"])
    for name, label in {"tradeoff": "ACLR (dB)", "evm": "Weight on out-of-band emission"}.items():
        (ax,) = emission.plot(summary, panel=name).axes
        assert (ax.get_xlabel(), ax.get_ylabel()) == (label, "EVM without noise (%)")
