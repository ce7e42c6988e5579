"""The commands of the block, ofdm and emission studies."""

import numpy as np
import pytest

from relaxlab.studies._cli import main


@pytest.mark.parametrize(
    "command",
    [
        "block --antennas 8 --users 2 --length 12,20 --snr-db 10 --solvers zf --pilots 4",
        "ofdm --channels {file} --axes realization,tap,user,antenna --phase-bits 3,inf --snr-db 5"
        " --dft-size 32 --bins 1:8,24:31 --solvers zf --receiver blind",
        "emission --channels {file} --axes realization,subcarrier,user,antenna --subcarriers 6"
        " --dft-size 32 --emission 0,1 --solvers squid",
    ],
    ids=lambda command: command.split()[0],
)
@pytest.mark.usefixtures("png_only")
def test_commands(command, tmp_path, capsys):
    np.save(file := tmp_path / "H.npy", np.random.default_rng(0).normal(size=(2, 7, 2, 8)))
    words = [word.format(file=file) for word in command.split()]
    assert (
        main(["study", *words, "--trials", "2", "--jobs", "1", "--out", str(tmp_path / "r")]) == 0
    )
    printed = capsys.readouterr().out
    assert "EVM" in printed
    assert " 0 failed" in printed
    assert (tmp_path / "r" / f"{words[0]}.png").exists()
    assert ("1-bit DACs" in printed) != ("--phase-bits" in words)
    assert "0 taps" not in printed
    for table in (tmp_path / "t.tex", tmp_path / "t.dat"):
        assert main(["export", str(tmp_path / "r"), str(table)]) == 0
        assert ("aclr" in table.read_text(encoding="utf-8").lower()) == (words[0] == "emission")
