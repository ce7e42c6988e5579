"""Bad input is refused with its cause and its cure, and easy slips are named."""

import math
import pickle

import numpy as np
import pytest

import relaxlab as rl

BLOCK = rl.Block.random(6, 2, length=5)
OFDM = rl.OFDM.random(3, 2, dft_size=16, subcarriers=[1, 2, 3], emission=1.0)
PHASES = rl.Problem.random(6, 2, phase_bits=3)
Z = rl.solve(BLOCK, "zf").z
every_kind = pytest.mark.parametrize(
    "problem", [BLOCK, OFDM, PHASES], ids=["block", "ofdm", "flat"]
)


@every_kind
def test_problems_can_be_shown_and_sent_but_not_changed(problem):
    copy = pickle.loads(pickle.dumps(problem))
    assert np.array_equal(rl.solve(copy, "wf").z, rl.solve(problem, "wf").z)
    assert f"{problem.antennas} × 2" in repr(copy)
    for each in (problem, copy):
        with pytest.raises(ValueError, match="read-only"):
            each.H[0] = 0
        with pytest.raises(AttributeError):
            each.snr_db = 3


def ofdm(**changes):
    given = {"H": OFDM.H, "S": OFDM.S, "snr_db": 0, "dft_size": 16, "subcarriers": [1, 2, 3]}
    return rl.OFDM(**given | changes)


BAD = {
    r"pass S\.T": lambda: rl.Block(BLOCK.H, BLOCK.S.T, 0),
    r"pass H\.T": lambda: rl.Block(BLOCK.H.T, BLOCK.S, 0),
    "a row of 2 symbols": lambda: rl.Block(BLOCK.H, BLOCK.S[0], 0),
    "use OFDM": lambda: rl.Block(OFDM.H, OFDM.S, 0),
    r"S\[0, 0\] is NaN": lambda: rl.Block(BLOCK.H, np.nan * BLOCK.S, 0),
    "all zeros": lambda: rl.Block(0 * BLOCK.H, BLOCK.S, 0),
    "shorter block": lambda: rl.Block.random(128, 10, length=10**9),
    "smaller DFT": lambda: ofdm(dft_size=10**12),
    "fewer antennas, users or subcarriers": lambda: rl.OFDM.random(
        1024, 1024, dft_size=4096, subcarriers=1200
    ),
    "transpose it": lambda: BLOCK.objective(Z.T),
    "5 pilots leave no data": lambda: rl.error_rates(BLOCK, Z, receiver="pilots", pilots=5),
    "pilots is 0": lambda: rl.error_rates(BLOCK, Z, receiver="pilots", pilots=0),
    "Unknown receiver 'pilot': use 'pilots'": lambda: rl.error_rates(BLOCK, Z, receiver="pilot"),
    "each of the 5 vectors": lambda: rl.error_rates(BLOCK, Z, [1, 2]),
    "symbols' shape": lambda: rl.error_rates(BLOCK, Z, noise=BLOCK.S.T),
    "make the Block with modulation": lambda: rl.error_rates(rl.Block(BLOCK.H, BLOCK.S, 0), Z),
    "bin 2 is repeated": lambda: ofdm(subcarriers=[2, 1, 2]),
    "bin 16, which is out of range": lambda: ofdm(subcarriers=[1, 2, 16]),
    "bin -9, which": lambda: ofdm(subcarriers=[-9, 1, 2]),
    "bin 15 is repeated": lambda: ofdm(subcarriers=[-1, 1, 15]),
    r"bin 1\.5, which": lambda: ofdm(subcarriers=[1.5, 2, 3]),
    "do not fit": lambda: ofdm(subcarriers=17),
    "There are 2 subcarriers": lambda: ofdm(subcarriers=[1, 2]),
    r"H\[subcarriers\]": lambda: ofdm(H=np.ones((16, 2, 3))),
    "17 taps but only 16": lambda: rl.OFDM.from_taps(np.ones((17, 2, 3)), OFDM.S, 0, 16, 3),
    "no room.*raise dft_size to 10": lambda: ofdm(dft_size=9, emission=1),
    "no room.*overlaps": lambda: ofdm(subcarriers=[0, 3, 6], emission=1),
    "no room": lambda: rl.aclr(ofdm(dft_size=9), np.ones((9, 3))),
    "negative weight": lambda: ofdm(emission=-1),
    "16 weights": lambda: ofdm(emission=[1, 2]),
    "leave out bits": lambda: ofdm(emission=1, bits=2),
    "needs an OFDM problem": lambda: rl.spectra(BLOCK, Z),
    "two different DACs": lambda: rl.Problem.random(4, 2, bits=2, phase_bits=2),
    "phase_bits is 0": lambda: rl.Block.random(4, 2, phase_bits=0),
    r"phase_bits is 2\.5": lambda: ofdm(phase_bits=2.5),
    "phase_bits is nan": lambda: ofdm(phase_bits=math.nan),
    "admm-tabu cannot do OFDM.*homotopy": lambda: rl.solve(OFDM, "admm-tabu"),
    "exact cannot do DACs with phase_bits=3": lambda: rl.solve(PHASES, "exact"),
    "c1po cannot do blocks": lambda: rl.solve(BLOCK, "admm-tabu[start=c1po]"),
    "Stacked.*at most 512 antennas.*linf": lambda: rl.solve(rl.Block.random(128, 2), "sdr"),
    "takes no threads": lambda: rl.solve(BLOCK, "linf[backend=scs,threads=2]"),
    "use backend=splitting": lambda: rl.solve(rl.Block.random(128, 10), "linf[backend=scs]"),
    "use search=held": lambda: rl.solve(rl.Block.random(128, 16), "admm-tabu[search=refit]"),
    r"with the shape \(5, 6\)": lambda: rl.solve(BLOCK, start=Z.T),
    "Unknown kind of problem": lambda: rl.register("mine", kinds=["blocks"]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(message):
    with pytest.raises(rl.InputError, match=message):
        BAD[message]()
