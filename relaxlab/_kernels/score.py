"""The fast path of the MSE criterion, for flat problems."""

import numpy as np

from .arguments import FlatProblems
from .jit import Array, reassociating_entry


@reassociating_entry
def score(problems: FlatProblems, Z: Array, rho: Array, fit: bool) -> tuple[Array, Array]:
    """‖s − ρHz‖² + ρ²Uε² and Hz for each instance.

    With `fit`, the best ρ is written to `rho`, and z is negated if that ρ would be negative.
    """
    H, channel, S, _, noise, _ = problems
    count, users = S.shape
    objective, received = np.empty(count), np.empty((count, users), np.complex128)
    turned = np.empty((2, 2 * Z.shape[1]))
    for i in range(count):
        rows = H[channel[i]].view(np.float64)
        for j in range(Z.shape[1]):
            turned[0, 2 * j], turned[0, 2 * j + 1] = Z[i, j].real, -Z[i, j].imag
            turned[1, 2 * j], turned[1, 2 * j + 1] = Z[i, j].imag, Z[i, j].real
        aligned, energy = 0.0, users * noise[i]
        for user in range(users):
            real = imag = 0.0
            for j in range(rows.shape[1]):
                real += rows[user, j] * turned[0, j]
                imag += rows[user, j] * turned[1, j]
            received[i, user] = complex(real, imag)
            aligned += S[i, user].real * real + S[i, user].imag * imag
            energy += real * real + imag * imag
        if fit:
            rho[i] = abs(aligned) / energy
            if aligned < 0:
                for j in range(Z.shape[1]):
                    Z[i, j] = -Z[i, j]
                for user in range(users):
                    received[i, user] = -received[i, user]
        value = rho[i] ** 2 * users * noise[i]
        for user in range(users):
            error = S[i, user] - rho[i] * received[i, user]
            value += error.real**2 + error.imag**2
        objective[i] = value
    return objective, received
