"""Plain NumPy versions of two solvers, against which the speed study times relaxlab's.

They share no code with the solvers, so that tuning a solver never moves its baseline. They take
default settings and 1-bit DACs only.
"""

import numpy as np
from scipy import fft

import relaxlab as rl
from relaxlab._base.checks import Array

_GROWTH, _TOLERANCE, _MAX_ITERATIONS = 1.15, 1e-7, 5000


def recipe_admm(problem: rl.Problem) -> Array:
    """Run ADMM as the paper prints it: one SVD of AᵀA, then two dense products an iteration.

    Returns the last u in real form. Its signs are those of the transmitted vector.
    """
    A, b = problem.real_form()
    c = problem.c
    Q, singular, _ = np.linalg.svd(A.T @ A)
    curvature = 2 * singular + 2 * c
    linear_term = 2 * A.T @ b
    penalty = 2 * np.mean(A**2)
    final_penalty = float(1.01 * 8 * max(singular[0], c))
    v, u, w = np.zeros((3, A.shape[1]))
    for _ in range(_MAX_ITERATIONS):
        penalty = min(penalty * _GROWTH, final_penalty)
        previous = v
        v = Q @ (Q.T @ (linear_term + penalty * u + w) / (curvature + penalty))
        u = _project(v - w / penalty)
        w = w - penalty * (v - u)
        may_stop = penalty == final_penalty
        if may_stop and np.linalg.norm(v - previous) <= _TOLERANCE * np.linalg.norm(v):
            break
    return u


def _project(x: Array) -> Array:
    """Return the nearest vector whose entries all have one modulus: sign(x)·‖x‖₁/n."""
    amplitude = abs(x).sum() / len(x)
    return np.where(x < 0, -amplitude, amplitude)


def plain_homotopy(problem: rl.Block | rl.OFDM) -> Array:
    """Run `homotopy` with new arrays at each step, two products a bin, and a sort to clip."""
    H = problem.H.reshape(-1, problem.users, problem.antennas)  # a block has one matrix
    if isinstance(problem, rl.OFDM):
        samples, occupied = problem.dft_size, problem.subcarriers
    else:
        samples, occupied = problem.length, np.arange(problem.length)
    is_ofdm = isinstance(problem, rl.OFDM)
    n = 2 * samples * problem.antennas
    eigenvalues, Q = np.linalg.eigh(H @ H.conj().mT)
    B, b = Q.conj().mT @ H, _adjoint(Q, problem.S)
    column_energy = _column_energies(H).max() * problem.length / (len(H) * samples)

    x = dual = np.zeros((samples, problem.antennas), complex)
    for sigma, c, gamma in _homotopy_schedule(problem.c, column_energy):
        d = dual / sigma
        V = fft.fft(x - d, axis=0, norm="ortho") if is_ofdm else x - d
        V[occupied] += _adjoint(B, (b - _forward(B, V[occupied])) / (eigenvalues + sigma))
        w = (fft.ifft(V, axis=0, norm="ortho", overwrite_x=True) if is_ofdm else V) + d
        pushed = w.view(float) * (sigma / (sigma - gamma))
        sums = np.sort(abs(pushed), axis=None)[::-1].cumsum()
        peak = (sums / ((c + gamma) * n / (sigma - gamma) + np.arange(1, n + 1))).max()
        x = pushed.clip(-peak, peak).view(complex)
        dual = sigma * (w - x)
    return problem.quantize(x)


def _homotopy_schedule(c: float, energy: float) -> list[tuple[float, float, float]]:
    """Return (σ, c, γ) for 20 iterations on the relaxation, and 100 that push towards signs."""
    relaxing = [(max(c, 0.05 * energy), max(c, 0.015 * energy), 0.0)] * 20
    pushing = [(c + 1.4 * energy, c, 0.006 * energy * k) for k in range(1, 101)]
    return relaxing + pushing


def _column_energies(H: Array) -> Array:
    parts = H.reshape(-1, H.shape[2]).view(float)
    return np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(axis=1)


def _forward(H: Array, x: Array) -> Array:
    """Return Hₖxₖ for each row of x, where H holds one matrix or one for each row."""
    return x @ H[0].T if len(H) == 1 else (H @ x[:, :, None])[:, :, 0]


def _adjoint(H: Array, r: Array) -> Array:
    """Return Hₖᴴrₖ for each row of r, where H holds one matrix or one for each row."""
    return r @ H[0].conj() if len(H) == 1 else (r.conj()[:, None] @ H)[:, 0].conj()
