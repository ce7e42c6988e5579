"""A lower bound on the mean optimum over Rayleigh channels, by counting good DAC outputs.

Let h = sᴴH/‖s‖ and hz = x + jy. The rest of H is independent of h, and adds a Gamma(U − 1)
variable G to ‖Hz‖². So with t = ‖s‖²τ/(1 + τ), an output with x > 0 has

    J(z) ≤ t   ⇔   G ≤ room = τx² − y² − c.

If N(t) is the expected number of such outputs, Markov's inequality gives, for any cut-off T,

    E[optimum] ≥ T − ∫₀ᵀ N(t) dt = T − Σ_z E(T − J(z))₊.

The expectation is over G, and over the phase of h within a narrow sector. Without the sector, a
sample would miss the few outputs that matter at high SNR, whose y is nearly zero.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array
from .._base.errors import InputError

_RUNGS = np.arange(-3.0, 4.0)  # the tilts that are mixed, in standard deviations from the best
_PILOT_DRAWS, _DRAWS = 60, 120  # for each rung


class Ensemble(NamedTuple):
    """The channels with hz = e^(jψ)·θᵀ`weights` for the signs θ of z, and |ψ| ≤ `sector`/2."""

    weights: Array
    sector: float
    users: int
    c: float


class Sample(NamedTuple):
    """DAC outputs. Each stands for exp(`log_count`) of them, and has a uniform number in `spin`."""

    hz: Array
    log_count: Array
    spin: Array


def ensemble_bound(H: Array, s: Array, snr_db: float, seed: Any) -> float:
    """One instance's term of the bound, for 1-bit DACs and entries of H that are CN(0, 1).

    Only its mean over instances is a bound: one term may lie above its instance's optimum. The
    cut-off comes from a sample of its own, so sampling adds noise to the mean but no bias.
    """
    if len(s) < 2:
        raise InputError("The bound on the mean needs two users or more: use a certificate.")
    ensemble, rng = ensemble_of(H, s, snr_db), np.random.default_rng(seed)
    tilts, guess = tilted_laws(ensemble)
    tau = _cut_off(ensemble, draw(ensemble, tilts, _PILOT_DRAWS, rng), guess)
    lost = shortfall(ensemble, draw(ensemble, tilts, _DRAWS, rng), tau)
    return float(np.vdot(s, s).real * (tau - lost) / (1 + tau))


def ensemble_of(H: Array, s: Array, snr_db: float) -> Ensemble:
    """Keep h, but of its phase only which of some equal sectors holds that of its first entry."""
    users, antennas = H.shape
    h = s.conj() @ H / (np.linalg.norm(s) * math.sqrt(2 * antennas))
    sector = 2 * math.pi / math.ceil(20 * math.sqrt(antennas))
    h = h * np.exp(1j * (sector / 2 - np.angle(h[0]) % sector))
    return Ensemble(np.concatenate([h, 1j * h]), sector, users, users * 10 ** (-snr_db / 10))


def count(ensemble: Ensemble, sample: Sample, tau: float) -> float:
    """An unbiased estimate of N(t)."""
    from scipy.special import gammainc

    room, log_count, _ = _rooms(ensemble, sample, tau)
    k = ensemble.users - 1
    return _total(log_count + _log_tail(gammainc(k, room), k, room, 1))


def shortfall(ensemble: Ensemble, sample: Sample, tau: float) -> float:
    """An unbiased estimate of Σ E(room − G)₊/(|hz|² + c), which is at least (1 + τ)/‖s‖²·∫N.

    The integral itself has G in the denominator too, and then no closed form.
    """
    from scipy.special import gammainc

    room, log_count, power = _rooms(ensemble, sample, tau)
    k = ensemble.users - 1
    slack = room * gammainc(k, room) - k * gammainc(k + 1, room)
    return _total(log_count + _log_tail(slack, k + 1, room, 2) - np.log(power + ensemble.c))


def _rooms(ensemble: Ensemble, sample: Sample, tau: float) -> tuple[Array, Array, Array]:
    """Turn each output by a random ψ among those that leave room, and weigh it by their share."""
    power, phase = abs(sample.hz) ** 2, np.angle(sample.hz)
    most = np.maximum(tau * power - ensemble.c, 0)
    widest = np.arcsin(np.sqrt(most / ((1 + tau) * power)))
    first = np.maximum(phase - ensemble.sector / 2, -widest)
    width = np.minimum(phase + ensemble.sector / 2, widest) - first
    room = most - (1 + tau) * power * np.sin(first + width * sample.spin) ** 2
    kept = (width > 0) & (room > 0)
    return room[kept], sample.log_count[kept] + np.log(width[kept] / ensemble.sector), power[kept]


def _log_tail(value: Array, k: int, room: Array, order: int) -> Array:
    """log(value), for value = roomᵏe^(−room)/k!·₁F₁(order; k + 1; room).

    A large array has so many outputs that chances below the range of a double count. There, a
    geometric series stands in for ₁F₁, which it bounds closely from above.
    """
    logs, tiny = np.log(np.maximum(value, 1e-250)), value < 1e-250
    r = room[tiny]
    logs[tiny] = k * np.log(r) - r - math.lgamma(k + 1) - order * np.log1p(-r / (k + 1))
    return logs


def _total(logs: Array) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(logs).sum())


def _cut_off(ensemble: Ensemble, pilot: Sample, guess: float) -> float:
    """The τ at which N = 1, where the bound is highest. Erring low costs least."""
    low, step = guess * math.exp(-4), 8.0
    for _ in range(13):
        step /= 2
        if count(ensemble, pilot, low * math.exp(step)) < 1:
            low *= math.exp(step)
    return low


def draw(ensemble: Ensemble, tilts: Array, each: int, rng: np.random.Generator) -> Sample:
    """`each` outputs from every law P(θ) ∝ exp(θᵀ·Re(tilt·weights)), weighed as one mixture."""
    weights = ensemble.weights
    fields, parts = (tilts[:, None] * weights).real, np.column_stack([weights.real, weights.imag])
    plus = [rng.random((each, len(weights))) < (1 + np.tanh(field)) / 2 for field in fields]
    hz = 2 * np.concatenate([signs @ parts for signs in plus]).view(complex)[:, 0] - weights.sum()
    logs = (tilts[:, None] * hz).real - np.logaddexp(fields, -fields).sum(axis=1, keepdims=True)
    peak = logs.max(axis=0)
    return Sample(hz, -peak - np.log(each * np.exp(logs - peak).sum(axis=0)), rng.random(len(hz)))


def tilted_laws(ensemble: Ensemble) -> tuple[Array, float]:
    """Tilts that favour the outputs which make up N near 1, and a guess at τ there.

    These are rough estimates. A poor one adds noise or lowers the bound, but cannot falsify it.
    """
    weights, along = ensemble.weights, ensemble.weights.real
    unit = 1 / math.sqrt(np.mean(abs(weights) ** 2) / 2)
    low, high = 0.05 * unit, 3 * unit * math.sqrt(len(along))
    for _ in range(1 + math.ceil(math.log(len(along), 64))):
        strengths = np.exp(np.linspace(math.log(low), math.log(high), 12))
        taus = _reachable(ensemble, strengths)
        best = int(taus.argmin())
        low, high = strengths[max(best - 1, 0)], strengths[min(best + 1, 11)]
    field, tau = strengths[best] * along, float(taus[best])
    spread = math.sqrt(field**2 @ (1 - np.tanh(field) ** 2))  # of log P(θ)
    tilts = strengths[best] * np.exp(_RUNGS * 0.7 / max(spread, 1.2)) + 0j

    # Turn each tilt, by bisection, until it is along the slope of room at its own mean of hz.
    for halving in range(8 + len(along).bit_length() // 2):
        mean = np.tanh((tilts[:, None] * weights).real) @ weights
        turn = np.sign(tilts.real * mean.imag - tau * tilts.imag * mean.real)
        tilts *= np.exp(0.4j * turn / 2**halving)
    return tilts, tau


def _reachable(ensemble: Ensemble, strengths: Array) -> Array:
    """For each tilt, the τ that about one of its typical outputs reaches.

    Their number is exp(entropy), and y² + G is nearly Gamma(U − ½).
    """
    along, k = ensemble.weights.real, ensemble.users - 0.5
    fields = strengths[:, None] * along
    x = np.tanh(fields) @ along
    entropy = np.logaddexp(fields, -fields).sum(axis=1) - strengths * x
    room = first = np.exp((math.lgamma(k + 1) - entropy) / k)
    for _ in range(6):
        room = first * np.exp(room / (k + 1))
    return (ensemble.c + room) / x**2
