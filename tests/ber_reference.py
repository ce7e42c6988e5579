"""B = ΣQ(t) from the constellations' geometry, and its least value by exhaustive search."""

import itertools

import numpy as np
from scipy.special import log_ndtr

import relaxlab as rl

MODULATIONS = ("bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam")
FLAWS = (
    "none", "dead antenna", "dead user", "repeated user", "repeated antenna", "rank one",
    "weak user", "small integers", "outer symbols", "inner symbols", "tiny channel",
)  # fmt: skip


def small_problem(seed, snr_db=(-20, 40), samples=4):
    """A flat problem or a short block, with at most `samples` DAC pairs' outputs to choose."""
    rng = np.random.default_rng([seed, 22])
    modulation, flaw = MODULATIONS[seed % len(MODULATIONS)], FLAWS[seed % len(FLAWS)]
    length = rng.choice([1, 1, 1, 2, 3])
    antennas, users = rng.integers(1, samples // length + 1), rng.choice([1, 1, 2, 2, 3, 5])
    H = rng.normal(size=(users, antennas, 2)) @ [1, 1j] / np.sqrt(2)
    points, snr_db = rl.constellation(modulation), rng.uniform(*snr_db)
    match flaw:
        case "dead antenna" if antennas > 1:
            H[:, 0] = 0
        case "dead user" if users > 1:
            H[0] = 0
        case "repeated user":
            H[-1] = H[0]
        case "repeated antenna":
            H[:, -1] = H[:, 0] * rng.choice([1, -1, 1j])
        case "rank one":
            H = np.outer(H[:, 0], H[0])
        case "weak user":
            H[0] *= 10 ** rng.uniform(-6, -1)
        case "small integers":
            H = np.sign(H.view(float)).view(complex)
        case "outer symbols":
            points = points[abs(points) > abs(points).max() - 1e-9]
        case "inner symbols":
            points = points[abs(points) < abs(points).min() + 1e-9]
        case "tiny channel" if snr_db < 480:
            H, snr_db = H * 1e-6, snr_db + 120
    S = rng.choice(points, (length, users))
    link = {"power": rng.choice([1, 0.3, 40]), "modulation": modulation, "criterion": "ber"}
    return rl.Problem(H, S[0], snr_db, **link) if length == 1 else rl.Block(H, S, snr_db, **link)


def bits(problem):
    return problem.S.size * np.log2(len(rl.constellation(problem.modulation)))


def distances(problem, Z):
    """u for each output in Z, and the thresholds e. With users' scale ρ, t = u − e/(σρ)."""
    received = np.reshape(Z, (-1, problem.length, problem.antennas)) @ problem.H.T / sigma(problem)
    received, symbols = received.reshape(len(received), -1), problem.S.ravel()
    points = rl.constellation(problem.modulation)
    if problem.modulation.endswith("psk"):
        angle, half = np.angle(received / symbols), np.pi / len(points)
        sides = [half - angle] if len(points) == 2 else [half - angle, half + angle]
        u = np.hstack([abs(received) * np.sin(side) for side in sides])
        return u, np.zeros(u.shape[1])
    levels, u, edges = np.unique(points.real.round(14)), [], []
    half_step = (levels[1] - levels[0]) / 2
    for direction in (1, -1, 1j, -1j):
        for symbol, value in zip(symbols / direction, received.T / direction, strict=True):
            if symbol.real > levels[0] + half_step:
                u.append(value.real)
                edges.append(round(symbol.real / half_step - 1) * half_step)
    return np.column_stack(u), np.array(edges)


def sigma(problem):
    return np.sqrt(problem.power / 10 ** (problem.snr_db / 10) / 2)


def log_sum_of_tails(t):
    return np.logaddexp.reduce(log_ndtr(-t), axis=-1)


def log_objective(problem, z, rho):
    u, edges = distances(problem, z)
    return log_sum_of_tails(u[0] - edges / (sigma(problem) * rho)) - np.log(bits(problem))


def log_optimum(problem):
    """The least log(B/bits) over all outputs and all scales."""
    signs = np.array(
        list(itertools.product([-1.0, 1.0], repeat=2 * problem.length * problem.antennas))
    )
    kappa = np.sqrt(problem.power / (2 * problem.antennas))
    u, edges = distances(problem, kappa * signs.view(complex))
    best = log_sum_of_tails(u).min()
    if edges.any():
        hopeful = log_sum_of_tails(u[:, edges >= 0]) <= best  # no scale lowers these terms
        best = least_over_scales(u[hopeful], edges)
    return best - np.log(bits(problem))


def least_over_scales(u, edges):
    """Scan the scales for each row of u, and zoom in on every local minimum."""
    ends = (3 * abs(u).max(axis=1, keepdims=True) + 40) / abs(edges[edges != 0]).min()
    # At high SNR, B is a staircase that steps where a margin is 0. Each tread gets a point.
    steps = np.sort(np.maximum(u[:, edges != 0] / edges[edges != 0], 0), axis=1)
    treads = (steps[:, :-1] + steps[:, 1:]) / 2
    treads = np.where(treads > 0, treads, ends) * (1 + 1e-9 * np.arange(1, steps.shape[1]))
    grid = np.sort(np.hstack([ends * np.linspace(0, 1, 80) ** 3, treads]), axis=1)
    best = np.inf
    for zoom in range(24):
        values = log_sum_of_tails(u[:, None] - grid[..., None] * edges)
        best = values.min(initial=best)
        padded = np.pad(values, ((0, 0), (1, 1)), constant_values=np.inf)
        rows, at = np.nonzero((values < padded[:, :-2]) & (values <= padded[:, 2:]))
        if zoom:
            rows, at = np.arange(len(u)), values.argmin(axis=1)
        low = grid[rows, np.maximum(at - 1, 0)]
        high = grid[rows, np.minimum(at + 1, grid.shape[1] - 1)]
        # Each term is monotonic in the scale, so most of these intervals can soon be ruled out.
        widest = u[rows] - np.minimum(low[:, None] * edges, high[:, None] * edges)
        hopeful = log_sum_of_tails(widest) < best - 1e-12
        if not hopeful.any():
            break
        u, grid = u[rows[hopeful]], np.linspace(low[hopeful], high[hopeful], 9, axis=1)
    return best
