"""`relaxlab solve`: precode for the channels in a file."""

import argparse
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

import relaxlab as rl
from relaxlab._base.checks import Array, count, whole
from relaxlab._base.errors import InputError
from relaxlab._files.channels import (
    draw_users,
    normalize_channels,
    read_channels,
    read_variable,
    variable_names,
)
from relaxlab._files.sampling import check_normalization
from relaxlab._link.channels import check_received_snr

from . import flags

_OUTPUTS = (".mat", ".npz", ".npy", ".csv")


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "A file with H and s is solved as it stands, with its snr_db, power and bits. "
        "For a file of channels alone, symbols are drawn and each realization is normalised."
    )
    parser.add_argument("path", metavar="FILE")
    parser.add_argument("--snr-db", type=float, help="default: the file's snr_db")
    parser.add_argument("--solver", default="admm", help="such as 'admm[penalty=tight]'")
    parser.add_argument("--out", help=f"where z goes: {', '.join(_OUTPUTS)}")
    parser.add_argument("--realization", type=int, help="only this one, counted from 0")
    parser.add_argument("--users", type=int, help="how many to draw from the file's")
    flags.add(parser, "modulation", "bits", "axes", "variable", "normalize", default=None)
    flags.add(parser, "seed", default=0)


def solve_file(
    path: str, snr_db: float | None, solver: str, out: str | None, bits: int | None, **reading: Any
) -> None:
    if out and Path(out).suffix.lower() not in _OUTPUTS:
        raise InputError(f"Cannot write {out}: end the name in one of {', '.join(_OUTPUTS)}.")
    names = variable_names(path)
    if out and Path(out).exists() and Path(out).samefile(path):
        raise InputError(f"{out} is the file being read: choose another name for --out.")

    def stored(name: str, default: Any) -> Any:
        value = read_variable(path, name) if name in names else np.empty(0)
        return value.item() if value.size == 1 else default

    snr_db = stored("snr_db", None) if snr_db is None else snr_db
    if snr_db is None:
        raise InputError("The SNR is missing: pass it, as in --snr-db 10.")
    H, S, modulation = _instances(path, names, **reading)
    bits = stored("bits", 1) if bits is None else bits
    numbers = {"snr_db": snr_db, "power": stored("power", 1.0), "bits": bits}
    print(", ".join(f"{name} = {value}" for name, value in numbers.items()))
    if isinstance(snr_db, int | float):
        check_received_snr(path, H, np.array([snr_db]), "pass --normalize realization")
    link: dict[str, Any] = {**numbers, "modulation": modulation}
    result: Any
    if len(S) == 1:
        result = rl.solve(rl.Problem(H[0], S[0], **link), solver)
    else:
        result = rl.solve_batch(H[0] if len(H) == 1 else H, S, solver, **link)
    if out:
        values = {name: getattr(result, name) for name in ("z", "rho", "objective", "lower_bound")}
        values = {name: np.nan if value is None else value for name, value in values.items()}
        values["status"] = np.array(result.status, str)
        used = {"H": H[0] if len(H) == 1 else H, "s": S[0] if len(S) == 1 else S}
        _write(Path(out), values | used | numbers)
    print(f"\n{result}")
    if out:
        print(f"\nWrote {out}")


def _instances(
    path: str,
    names: list[str],
    axes: str | None,
    variable: str | None,
    users: int | None,
    realization: int | None,
    normalize: str | None,
    modulation: str | None,
    seed: int,
) -> tuple[Array, Array, str | None]:
    whole_problem, rng = "s" in names, np.random.default_rng(whole("seed", seed))
    channels = read_channels(
        path, axes, variable or ("H" if whole_problem and "H" in names else None)
    )
    H = channels.H
    mode = check_normalization(normalize or ("none" if whole_problem else "realization"))
    if whole_problem:
        if users is not None:
            raise InputError(f"{channels.name} has symbols for all its users: leave out --users.")
        S = _symbols(read_variable(path, "s"), H)
    else:
        if users is not None:
            H = np.array([draw_users(one, count("users", users), rng) for one in H])
        modulation = modulation or "qpsk"
        S = rng.choice(rl.constellation(modulation), H.shape[:2])
    if realization is not None:
        if not 0 <= realization < len(S):
            raise InputError(f"There is no realization {realization}: use 0 to {len(S) - 1}.")
        H, S = H if len(H) == 1 else H[[realization]], S[[realization]]
    symbols = "the file's s" if whole_problem else f"random {modulation} symbols"
    print(f"{channels.description}\nSolving {len(S)} with {symbols}; normalisation: {mode}.")
    return normalize_channels(H, mode), S, modulation


def _symbols(s: Array, H: Array) -> Array:
    """A row for each problem. One vector serves every realization."""
    realizations, users, _ = H.shape
    if s.size == max(s.shape, default=1) and (users > 1 or s.size == 1):
        return np.tile(s.ravel(), (realizations, 1))
    s = s.reshape(-1, 1) if users == 1 else s
    if s.ndim != 2 or (s.shape[0] == users) == (s.shape[1] == users):
        raise InputError(
            f"s has shape {s.shape}, and it is not clear which axis holds the {users} users: "
            "save one vector, or use solve_batch from Python."
        )
    return s if s.shape[1] == users else s.T


def _write(path: Path, values: dict[str, Any]) -> None:
    from scipy.io import savemat

    from relaxlab._store.files import write_atomically

    def write(file: BinaryIO) -> None:
        match path.suffix.lower():
            case ".mat":
                savemat(file, values, oned_as="column")
            case ".npz":
                np.savez(file, **values)
            case ".npy":
                np.save(file, values["z"])
            case _:
                for z in np.atleast_2d(values["z"]):
                    file.write(
                        ",".join(f"{x.real:.17g}{x.imag:+.17g}j" for x in z).encode() + b"\n"
                    )

    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, write)
