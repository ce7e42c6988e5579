"""The paper's problem: one symbol vector over one channel matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, count, numbers, suggesting_keywords, whole
from .._base.errors import InputError
from .._link.channels import complex_normal
from .._link.modulation import constellation
from .base import BaseProblem
from .batch import ProblemBatch
from .criteria import Criterion
from .inputs import MOST_CHANNEL_ENTRIES, Link, check_users, mean_power, read_only
from .mse import Score


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Problem(BaseProblem):
    """A flat problem: choose a DAC output z and a scale ρ to minimise ‖s − ρHz‖² + ρ²Uε².

    Parameters
    ----------
    H : array_like, shape (U, R)
        The channel, users × antennas. The problem keeps a read-only copy.
    s : array_like, shape (U,)
        A symbol for each user.
    snr_db : float
        The SNR P/ε² in dB, where ε² is the variance of the noise at one user.
    power : float, default 1
        P, the budget for ‖z‖².
    bits : {1, 2, 3}, default 1
        The DACs' resolution on each real part.
    modulation : str, optional
        The constellation of s, such as "16qam". Error rates and the solver `msm` need it.
    phase_bits : int or math.inf, optional
        Use phase DACs, which send one of 2ᵖ phases at a constant modulus. 2 is the 1-bit DAC.
    criterion : {"mse", "ber", "margin"} or callable, default "mse"
        What `objective` measures, and so which bounds and proofs a solution has. Let t be the
        distances of the noiseless received points from their decision thresholds, over the noise's
        deviation ε/√2. "ber" is ΣQ(t) over the number of bits, which is at most the BER and nearly
        equal to it once errors are rare. "margin" is −min t. Both need a `modulation` that is PSK
        or square QAM. A function ``f(problem, z)`` is minimised. It gets this problem with the
        criterion "mse".

    Attributes
    ----------
    S : ndarray, shape (1, U)
        s as a matrix of one row, as a `Block` and an `OFDM` symbol have it.

    Examples
    --------
    >>> import relaxlab as rl
    >>> problem = rl.Problem([[1, 1j]], [1 + 1j], snr_db=10)
    >>> rl.solve(problem, "exact").z
    array([0.5+0.5j, 0.5-0.5j])
    """

    kind: ClassVar[str] = "flat"

    H: Array
    s: Array
    snr_db: float
    power: float
    bits: int
    modulation: str | None
    phase_bits: float | None = None
    criterion: Criterion = "mse"

    @suggesting_keywords
    def __init__(
        self,
        H: ArrayLike,
        s: ArrayLike,
        snr_db: float,
        power: float = 1.0,
        bits: int = 1,
        modulation: str | None = None,
        *,
        phase_bits: float | None = None,
        criterion: Criterion = "mse",
    ) -> None:
        H, s = numbers("H", H), numbers("s", s)
        if H.ndim != 2 or H.size == 0:
            cure = "H[0], or use solve_batch" if H.ndim == 3 else "a matrix, users × antennas"
            raise InputError(f"H has shape {H.shape}, but a problem has one channel: pass {cure}.")
        if s.size != max(s.shape, default=1):
            raise InputError(f"s has shape {s.shape}: pass one vector, or use solve_batch.")
        s = read_only(s.flatten())
        check_users(H.shape, len(s), "H.T")
        mean_power("s", s[None], s)
        vars(self)["s"] = s
        self._initialize(H, s[None], snr_db, Link(power, bits, modulation, phase_bits, criterion))
        # Nearly every use needs these. Made here, they add nothing to the time of a first solve.
        _ = self._spec, self._batch.arrays

    @classmethod
    @suggesting_keywords
    def random(
        cls,
        antennas: int,
        users: int,
        modulation: str = "qpsk",
        snr_db: float = 0.0,
        seed: int = 0,
        *,
        power: float = 1.0,
        bits: int = 1,
        phase_bits: float | None = None,
        criterion: Criterion = "mse",
    ) -> "Problem":
        """Draw a Rayleigh channel, with CN(0, 1) entries, and uniform symbols.

        Parameters
        ----------
        antennas, users : int
            R and U.
        modulation : str, default "qpsk"
            The constellation that the symbols are drawn from.
        snr_db : float, default 0
            The SNR in dB.
        seed : int, default 0
            The same seed gives the same channel and symbols.
        power, bits, phase_bits, criterion
            As for `Problem`.

        Returns
        -------
        Problem

        Examples
        --------
        >>> import relaxlab as rl
        >>> rl.Problem.random(16, 4, "16qam", snr_db=10).H.shape
        (4, 16)
        """
        antennas, users = count("antennas", antennas), count("users", users)
        if antennas * users > MOST_CHANNEL_ENTRIES:
            raise InputError(
                f"A channel of {antennas} × {users} passes the limit of "
                f"{MOST_CHANNEL_ENTRIES:,} entries: use fewer antennas or users."
            )
        rng = np.random.default_rng(whole("seed", seed))
        H = complex_normal(rng, users, antennas)
        s = rng.choice(constellation(modulation), users)
        return cls(
            H, s, snr_db, power, bits, modulation, phase_bits=phase_bits, criterion=criterion
        )

    def real_form(self) -> tuple[Array, Array]:
        """Write the channel and the symbols with real numbers, for a modelling tool such as CVXPY.

        Returns
        -------
        A : ndarray, shape (2U, 2R)
            [[Re H, −Im H], [Im H, Re H]], which acts on [Re v; Im v].
        b : ndarray, shape (2U,)
            [Re s; Im s].

        Examples
        --------
        >>> import relaxlab as rl
        >>> A, b = rl.Problem.random(16, 4).real_form()
        >>> A.shape, b.shape
        ((8, 32), (8,))
        """
        return real_matrix(self.H), to_real(self.s)

    @cached_property
    def _batch(self) -> ProblemBatch:
        """The problem as a batch of one."""
        return ProblemBatch(
            self.H[None],
            channel=np.zeros(1, np.int64),
            S=self.S,
            snr_db=np.array([self.snr_db]),
            link=self._link,
            channel_power=np.array([self._operator.gain]),
            noise=np.array([self.noise_variance]),
            c=np.array([self.c]),
        )

    def _mse(self, z: Array, rho: float | None = None, compiled: bool = True) -> Score:
        """By the batch, so that a problem gets the same digits alone as it does in one."""
        score = self._batch.mse(z.copy(), None if rho is None else np.array([rho]), compiled)
        return Score(score.z, score.rho[0], score.objective[0], score.received)


def problem_at(problems: ProblemBatch, i: int) -> Problem:
    """Problem i of a batch."""
    H = problems.H[problems.channel[i]]
    return Problem(H, problems.S[i], problems.snr_db[i], **problems.link._asdict())


def score_batch(problems: ProblemBatch, Z: Array, rho: Array | None, compiled: bool) -> Score:
    """Score a built-in solver's outputs by the batch's criterion. It may negate rows in place."""
    if problems.link.criterion == "mse":
        return problems.mse(Z, rho, compiled)
    scores = [
        problem_at(problems, i)._score_up_to_sign(
            z[None], None if rho is None else rho[i], compiled
        )
        for i, z in enumerate(Z)
    ]
    z, rho, objective, received = map(np.array, zip(*scores, strict=True))
    return Score(z[:, 0], rho, objective, received[:, 0])


def real_matrix(H: Array) -> Array:
    return np.block([[H.real, -H.imag], [H.imag, H.real]])


def to_real(x: Array) -> Array:
    return np.concatenate([x.real, x.imag], axis=-1)


def to_complex(v: Array) -> Array:
    half = v.shape[-1] // 2
    return v[..., :half] + 1j * v[..., half:]
