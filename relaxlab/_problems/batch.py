"""Many problems as arrays: the form in which compiled solvers take them."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array, finite
from .._base.errors import CompilerDisabledError, InputError
from .._link import dac

# Within these, the fourth powers that the solvers form stay inside the range of a double.
_SMALLEST_POWER, _LARGEST_POWER = 1e-60, 1e60
LARGEST_SNR_DB = 600


@cache
def compiler_enabled() -> bool:
    """Asked on first use, so that `import relaxlab` does not wait for Numba."""
    from .._kernels.jit import ENABLED

    return ENABLED


def require_compiler(what: str, instead: str) -> None:
    """Raise if the kernels cannot run. `instead` is what the user can do without them."""
    if not compiler_enabled():
        raise CompilerDisabledError(
            f"{what} needs Numba's compiler, which NUMBA_DISABLE_JIT has turned off: unset that "
            f"variable and start Python again, or {instead}."
        )


def read_only(array: Array) -> Array:
    """A view that cannot be written. Numba would compile twice if given both kinds."""
    view = array.view()
    view.flags.writeable = False
    return view


def mean_power(name: str, array: Array, shown_as: Array) -> Array:
    """The mean |entry|² of each array[i], which also finds NaN, all zeros and absurd scales."""
    parts = array.reshape(len(array), -1).view(float)
    with np.errstate(over="ignore", invalid="ignore"):
        power = np.vecdot(parts, parts) * (2 / parts.shape[1])
    if not _SMALLEST_POWER <= power.min() <= power.max() <= _LARGEST_POWER:
        finite(name, shown_as)
        which = name if len(shown_as) == len(array[0]) else f"One of the {name} in the batch"
        if not parts.any(axis=1).all():
            raise InputError(f"{which} is all zeros, so nothing can be sent: check the input.")
        raise InputError(f"{which} has entries beyond 1e±30 in size: rescale it.")
    return power


class Scores(NamedTuple):
    z: Array
    rho: Array
    objective: Array
    received: Array  # Hz


@dataclass(slots=True)
class ProblemBatch:
    """Instance i has the channel H[channel[i]], the symbols S[i] and the SNR snr_db[i].

    Neighbours that share a channel share the work that depends on it alone.
    """

    H: Array
    channel: Array
    S: Array
    snr_db: Array
    power: float
    bits: int
    modulation: str | None
    channel_power: Array  # the mean of |H|² for each channel
    noise: Array  # ε²
    c: Array
    phase_bits: float | None = None

    @classmethod
    def of(
        cls,
        H: Array,
        channel: Array,
        S: Array,
        snr_db: Array,
        power: float = 1.0,
        bits: int = 1,
        modulation: str | None = None,
        *,
        whole_H: Array | None = None,
        phase_bits: float | None = None,
    ) -> "ProblemBatch":
        """From C-ordered arrays whose shapes agree. An error gives its place in `whole_H`."""
        inverse_snr = 10.0 ** (-0.1 * snr_db)
        gain = mean_power("H", H, H if whole_H is None else whole_H)
        H, S = read_only(H), read_only(S)
        noise, c = power * inverse_snr, S.shape[1] * inverse_snr
        return cls(H, channel, S, snr_db, power, bits, modulation, gain, noise, c, phase_bits)

    def __len__(self) -> int:
        return len(self.S)

    def __getitem__(self, chosen: Any) -> "ProblemBatch":
        """The instances that a slice or an index array picks, with only their channels."""
        used, channel = np.unique(self.channel[chosen], return_inverse=True)
        S = np.ascontiguousarray(self.S[chosen])
        shared = (self.snr_db[chosen], self.power, self.bits, self.modulation)
        return ProblemBatch.of(self.H[used], channel, S, *shared, phase_bits=self.phase_bits)

    @property
    def plain(self) -> bool:
        """Whether the flat kernels take them, which they do not with phase DACs."""
        return self.phase_bits in (None, 2)

    @property
    def users(self) -> int:
        return int(self.H.shape[1])

    @property
    def antennas(self) -> int:
        return int(self.H.shape[2])

    @property
    def kappa(self) -> float:
        return dac.outer_level(self.power, self.H.shape[2])

    @property
    def gain(self) -> Array:
        """The mean of |H|² for each instance."""
        return self.channel_power[self.channel]

    def over_signs(self) -> "ProblemBatch":
        """The 1-bit problems that these are equal to: AC in place of A, and c/bits for c."""
        if self.bits == 1:
            return self
        weights = dac.weights(self.bits)
        return replace(
            self,
            H=read_only(np.concatenate([weight * self.H for weight in weights], axis=2)),
            power=self.power * self.bits,
            bits=1,
            channel_power=self.channel_power * np.mean(weights**2),
            c=self.c / self.bits,
        )

    def phi(self) -> Array:
        """eigmax(HHᴴ) for each instance."""
        H = self.H if self.users <= self.antennas else self.H.mT
        return np.linalg.eigvalsh(H @ H.conj().mT)[self.channel, -1]

    def score(self, Z: Array, rho: Array | None = None, compiled: bool = True) -> Scores:
        """Score Z at `rho`, or at the best ρ. Rows whose best ρ is negative are negated."""
        fit = rho is None
        rho = np.empty(len(Z)) if fit else np.array(rho, dtype=float)
        score = _scoring() if compiled and compiler_enabled() else _score_numpy
        return Scores(Z, rho, *score(self.H, self.channel, self.S, self.noise, Z, rho, fit))


def _score_numpy(
    H: Array, channel: Array, S: Array, noise: Array, Z: Array, rho: Array, fit: bool
) -> tuple[Array, Array]:
    """The scoring kernel's twin, which needs no compiler."""
    received = ((H if len(H) == 1 else H[channel]) @ Z[:, :, None])[:, :, 0]
    total_noise = S.shape[1] * noise
    if fit:
        aligned = np.vecdot(S, received).real
        rho[:] = abs(aligned) / (np.vecdot(received, received).real + total_noise)
        Z[aligned < 0] *= -1
        received[aligned < 0] *= -1
    error = S - rho[:, None] * received
    return np.vecdot(error, error).real + rho**2 * total_noise, received


@cache
def _scoring() -> Any:
    """The kernel, imported on first use so that `import relaxlab` does not wait for Numba."""
    from .._kernels.score import score

    return score
