"""What every kind of problem is: an operator, a DAC alphabet and a criterion."""

import math
from dataclasses import fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, finite, non_negative, number, numbers
from .._base.compiler import compiler_enabled
from .._base.display import Displayed
from .._base.errors import InputError
from .._link import dac
from .alphabets import Alphabet
from .batch import inverse_snr
from .criteria import Criterion, name_of, needs_constellation, score_by_margins, users_objective
from .inputs import Link, check_one_snr, check_power, mean_power, read_only
from .margins import Thresholds, thresholds
from .mse import Score, aligned_mse
from .operator import Operator
from .spec import ProblemSpec

if TYPE_CHECKING:
    from .least_squares import LeastSquares

_SINGLE_PRECISION = 1e-6


class BaseProblem(Displayed):
    """The methods that `Problem`, `Block` and `OFDM` share. Those are frozen dataclasses.

    By default each asks for the v = ρz that minimises f(v) = ‖b − Av‖² + c‖v‖², where z is a DAC
    output and ρ ≥ 0. Another `criterion` changes the objective, but f and its building blocks stay.
    The parts `_operator` and `_alphabet` are private to relaxlab, whose solvers use them freely.
    """

    kind: ClassVar[str]

    H: Array
    S: Array
    snr_db: float
    power: float
    bits: int
    modulation: str | None
    phase_bits: float | None
    criterion: Criterion

    _link: Link
    _operator: Operator

    def _initialize(
        self,
        H: Array,
        S: Array,
        snr_db: float,
        link: Link,
        *,
        dft_size: int | None = None,
        bins: Array | None = None,
        emission_weights: Array | None = None,
    ) -> None:
        """Set the fields that all kinds have, and the operator. S is checked and read-only."""
        snr_db, link = check_one_snr("snr_db", snr_db), link.checked()
        H = read_only(H.copy())
        gain = mean_power("H", H[None], H).item()
        operator = Operator(
            H.reshape(-1, *H.shape[-2:]),
            S,
            c=S.shape[1] * float(inverse_snr(snr_db)),
            gain=gain,
            samples=dft_size or len(S),
            bins=bins,
            prices=None if emission_weights is None else gain * emission_weights,
        )
        vars(self).update(link._asdict(), H=H, S=S, snr_db=snr_db, _link=link, _operator=operator)
        if needs_constellation(link.criterion):
            _ = self._thresholds  # which raises unless the symbols lie on the constellation

    def _fields(self) -> dict[str, Any]:
        """The arguments from which the constructor makes the same problem."""
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._fields()), ()

    @property
    def users(self) -> int:
        """U, the number of users."""
        return int(self.H.shape[-2])

    @property
    def antennas(self) -> int:
        """R, the number of antennas."""
        return int(self.H.shape[-1])

    @property
    def length(self) -> int:
        """K, the number of symbol vectors, which is 1 for a flat problem."""
        return len(self.S)

    @property
    def noise_variance(self) -> float:
        """ε² = P/SNR, the variance of the noise at one user."""
        return self.power * float(inverse_snr(self.snr_db))

    @property
    def kappa(self) -> float:
        """κ = √(KP/2NR), the DACs' outer level. N = K but for OFDM. Phase DACs have |z| = κ√2."""
        return dac.outer_level(self.power * (self.length / self._operator.samples), self.antennas)

    @property
    def c(self) -> float:
        """c = Uε²/P, the weight of ‖v‖² in f."""
        return float(self._operator.c)

    @property
    def phi(self) -> float:
        """φ = eigmax(AᴴA), which is eigmax(HHᴴ). For OFDM it is the largest over the bins."""
        return self._operator.phi

    def objective(self, z: ArrayLike, rho: float | None = None) -> float:
        """Score any transmitted signal by the problem's criterion.

        Parameters
        ----------
        z : array_like
            The signal: (R,) for a flat problem, (K, R) for a block and (N, R) for OFDM.
        rho : float, optional
            The receivers' scale. By default it is the criterion's best one for z. If that is
            negative, z scores as −z does. A criterion of your own does not depend on ρ.

        Returns
        -------
        float
            For "mse" it is ‖b − ρAz‖² + ρ²KUε², which for a flat problem is ‖s − ρHz‖² + ρ²Uε².
            `Problem` explains the other criteria.

        Examples
        --------
        >>> import relaxlab as rl
        >>> problem = rl.Problem([[1, 1]], [1 + 1j], snr_db=0)
        >>> round(problem.objective([0.5 + 0.5j, 0.5 + 0.5j]), 4)
        0.6667
        """
        rho = None if rho is None else number("rho", rho)
        z = self._check_signal(z, "z")
        check_power(z, self.S, self.power)
        return float(self._score(z, rho).objective)

    def quantize(self, x: ArrayLike) -> Array:
        """Round to the nearest DAC output. With one bit, that is κ·sign(x) on each real part.

        Parameters
        ----------
        x : array_like
            A complex signal in the shape of z.

        Returns
        -------
        ndarray
            A DAC output z.

        Examples
        --------
        >>> import relaxlab as rl
        >>> rl.Problem.random(2, 1).quantize([3 - 1j, -0.1 + 2j])
        array([ 0.5-0.5j, -0.5+0.5j])
        """
        return self._as_output(self._alphabet.quantize(self._check_signal(x, "x")))

    def forward(self, v: ArrayLike) -> Array:
        """Compute what the users receive without noise: Hv, on each vector or occupied bin.

        Parameters
        ----------
        v : array_like
            A complex signal in the shape of z.

        Returns
        -------
        ndarray
            (U,) for a flat problem, like `s`, and (K, U) for the others, like `S`. Emission weights
            play no part in it.

        Examples
        --------
        >>> import numpy as np, relaxlab as rl
        >>> rl.OFDM.random(8, 2, dft_size=16, subcarriers=6).forward(np.ones((16, 8))).shape
        (6, 2)
        """
        received = self._operator.forward(self._check_signal(v, "v"))
        return received.reshape(self._spec.symbols_shape)

    def adjoint(self, r: ArrayLike) -> Array:
        """Apply the adjoint of `forward`, which for a flat problem is Hᴴr.

        Parameters
        ----------
        r : array_like
            Complex values in the shape of `S`, or for a flat problem of `s`.

        Returns
        -------
        ndarray
            A signal in the shape of z.

        Examples
        --------
        >>> import relaxlab as rl
        >>> block = rl.Block.random(8, 2, length=5)
        >>> matched_filter = block.quantize(block.adjoint(block.S))
        >>> matched_filter.shape
        (5, 8)
        """
        r = finite("r", numbers("r", r))
        if r.shape not in (self.S.shape, self._spec.symbols_shape):
            raise InputError(
                f"r has shape {r.shape}: give a value for each symbol, in the shape "
                f"{self._spec.symbols_shape}."
            )
        return self._as_output(self._operator.adjoint(r.reshape(self.S.shape)))

    def gradient(self, v: ArrayLike) -> Array:
        """Compute the gradient of f(v) = ‖b − Av‖² + c‖v‖², which includes any emission weights.

        Parameters
        ----------
        v : array_like
            A complex signal in the shape of z.

        Returns
        -------
        ndarray
            ∂f/∂Re v + j·∂f/∂Im v = 2Aᴴ(Av − b) + 2cv, in the shape of z.

        Examples
        --------
        >>> import numpy as np, relaxlab as rl
        >>> problem = rl.Problem.random(8, 2)
        >>> np.allclose(problem.gradient(np.zeros(8)), -2 * problem.adjoint(problem.s))
        True
        """
        _, gradient = self._operator.misfit_and_gradient(self._check_signal(v, "v"))
        return self._as_output(gradient)

    def prox(self, p: ArrayLike, penalty: float) -> Array:
        """Apply the proximal operator of f: argmin f(v) + (penalty/2)‖v − p‖² over all v.

        The first call factorises the channel, and later calls reuse that, whatever their penalty.

        Parameters
        ----------
        p : array_like
            A complex signal in the shape of z.
        penalty : float
            λ ≥ 0. With 0, the result is the minimiser of f.

        Returns
        -------
        ndarray
            v, in the shape of z.

        Examples
        --------
        >>> import numpy as np, relaxlab as rl
        >>> problem = rl.Problem.random(8, 2)
        >>> v = problem.prox(np.ones(8), penalty=3.0)
        >>> np.allclose(problem.gradient(v) + 3.0 * (v - 1), 0)
        True
        """
        p, penalty, c = self._check_signal(p, "p"), non_negative("penalty", penalty), self.c
        least_squares = vars(self).get("_least_squares") or self._factorize()
        # The two squared norms of v add up to one, about a point between p and 0.
        centre = p * (penalty / (2 * c + penalty))
        return self._as_output(least_squares.solve(centre, c + penalty / 2))

    def project(self, x: ArrayLike) -> Array:
        """Find the nearest non-negative multiple of a DAC output.

        With one bit that is sign(x)·‖x‖₁/n, over the n real parts. With 2 or 3 bits it takes a
        sort, and `admm` does not use it, but works on the equivalent problem over signs.

        Parameters
        ----------
        x : array_like
            A complex signal in the shape of z.

        Returns
        -------
        ndarray
            ρz, in the shape of z.

        Examples
        --------
        >>> import relaxlab as rl
        >>> rl.Problem.random(2, 1).project([3 - 1j, -2 + 2j]).round(12)
        array([ 2.-2.j, -2.+2.j])
        """
        return self._as_output(self._alphabet.project(self._check_signal(x, "x")))

    @cached_property
    def _alphabet(self) -> Alphabet:
        return Alphabet(self.kappa, self.bits, self.phase_bits or 2)

    @cached_property
    def _spec(self) -> ProblemSpec:
        return ProblemSpec.of(self.antennas, self.users, self._link, **self._own_spec())

    def _own_spec(self) -> dict[str, Any]:
        """The fields of `ProblemSpec` that only this kind has."""
        return {}

    @property
    def _total_noise(self) -> float:
        """KUε²"""
        return self.S.size * self.noise_variance

    @property
    def _sigma(self) -> float:
        """σ = ε/√2, the noise's deviation in one real dimension."""
        return math.sqrt(self.noise_variance / 2)

    @cached_property
    def _thresholds(self) -> Thresholds:
        return thresholds(self.S, str(self.modulation))

    @property
    def _bits_sent(self) -> int:
        return self.S.size * self._thresholds.bits_per_symbol

    def _margin_rows(self, vector: int = 0) -> tuple[Array, Array]:
        """G and k of one symbol vector, on 1-bit DACs. Its margins are Gx − αk for the signs x."""
        return self._thresholds.of_vector(vector).rows(self.H * (self.kappa / self._sigma))

    @cached_property
    def _with_mse(self) -> Self:
        """The same problem with the default criterion."""
        make, _, *state = self.__reduce__()
        problem: Self = make(criterion="mse")
        vars(problem).update(*state)
        return problem

    def _mse(self, z: Array, rho: float | None = None, compiled: bool = True) -> Score:
        """Score a checked signal by `aligned_mse`, whatever the criterion. z is not changed."""
        return aligned_mse(self._operator, z, self._total_noise, rho)

    def _least_mse(self, z: Array) -> float:
        """The MSE of a DAC output at its best ρ, for the solvers that design for it."""
        return float(self._mse(z.reshape(self._operator.shape)).objective)

    def _score(self, z: Array, rho: float | None = None, compiled: bool = True) -> Score:
        """Score a checked signal at `rho`, or at the criterion's best ρ. z is not changed.

        A user's function sees no ρ, so its signal is never negated, and its ρ is that of the MSE.
        """
        score = self._mse(z, rho, compiled)
        if self.criterion == "mse":
            return score
        if not np.array_equal(score.z, z):
            score = score.negated()
        if isinstance(self.criterion, str):
            return score_by_margins(self.criterion, score, rho, self._thresholds, self._sigma)
        value = users_objective(self.criterion, self._with_mse, self._as_output(z).copy())
        return score._replace(objective=value)

    def _score_up_to_sign(self, z: Array, rho: float | None = None, compiled: bool = True) -> Score:
        """As `_score`, for a built-in solver's z. Without a ρ, it may stand for −z."""
        if rho is None and callable(self.criterion):  # the other criteria choose the sign
            z = self._mse(z, None, compiled).z
        return self._score(z, rho, compiled)

    def _factorize(self, compiled: bool = True) -> "LeastSquares":
        """Factorise the channel for `prox`, which uses the kernels if `compiled`."""
        from .least_squares import LeastSquares, load_kernels

        compiled = compiled and compiler_enabled()
        if compiled:
            load_kernels(has_bins=self.kind == "ofdm")
        least_squares = LeastSquares(self._operator, compiled=compiled)
        vars(self)["_least_squares"] = least_squares
        return least_squares

    def _drop_factorization(self) -> None:
        vars(self).pop("_least_squares", None)

    def _over_signs(self) -> Self:
        """The 1-bit problem that this one equals: AC in place of A, and c/bits for c."""
        if self.bits == 1:
            return self
        H, A = read_only(self._alphabet.sign_channel(self.H)), self._operator
        gain = A.gain * float(np.mean(dac.weights(self.bits) ** 2))
        # It skips the constructor, whose limits on size apply to what the user gives.
        signs = object.__new__(type(self))
        link = self._link._replace(power=self.power * self.bits, bits=1)
        vars(signs).update(
            self._fields() | link._asdict(),
            H=H,
            S=self.S,
            snr_db=self.snr_db + 10 * math.log10(self.bits),
            _link=link,
            _operator=replace(A, H=H.reshape(-1, *H.shape[-2:]), c=A.c / self.bits, gain=gain),
        )
        return signs

    def _is_same_as(self, other: "BaseProblem") -> bool:
        """Whether they have the same DAC outputs and objective. The MSE has no modulation."""
        if self.kind != other.kind or self._alphabet != other._alphabet:
            return False
        names = self._fields().keys() - {"phase_bits"}
        if self.criterion == "mse":
            names.remove("modulation")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def _check_signal(self, z: ArrayLike, name: str) -> Array:
        """z with a row for each sample, as the operator takes it. It may share z's memory."""
        z, shape = numbers(name, z), self._operator.shape
        if self.kind == "flat":
            if not z.size == shape[1] == max(z.shape, default=1):
                raise InputError(
                    f"{name} has shape {z.shape}, but it needs one complex entry for each of the "
                    f"{self.antennas} antennas."
                )
        elif z.shape != shape:
            cure = "transpose it" if z.shape == shape[::-1] else "give a row for each sample"
            raise InputError(
                f"{name} has shape {z.shape}, but it must be {shape}, samples × antennas: {cure}."
            )
        if not math.isfinite(np.vdot(z, z).real):  # quicker than looking at each entry
            finite(name, z)
        return z.reshape(shape)

    def _check_dac_output(self, z: ArrayLike, name: str = "z") -> Array:
        """As `_check_signal`, snapped to the DACs' outputs, on which z must already be."""
        given = self._check_signal(z, name)
        nearest = self._alphabet.quantize(given)
        if abs(given - nearest).max() > _SINGLE_PRECISION * self.kappa:
            raise InputError(
                f"{name} is not an output of {self._alphabet}: round it with problem.quantize."
            )
        return nearest

    def _as_output(self, signal: Array) -> Array:
        """From the operator's shape to that of z, in which a flat problem has no axis of rows."""
        return signal[0] if self.kind == "flat" else signal

    def _own_rows(self) -> dict[str, Any]:
        """What only this kind displays."""
        return {}

    def _rows(self) -> dict[str, Any]:
        return {
            "antennas × users": f"{self.antennas} × {self.users}",
            **self._own_rows(),
            "modulation": self.modulation,
            "SNR (dB)": self.snr_db,
            "DAC bits": None if self.phase_bits else self.bits,
            "phase bits": self.phase_bits,
            "power": self.power,
            "criterion": None if self.criterion == "mse" else name_of(self.criterion),
            "φ": self.phi,
            "c": self.c,
        }


def check_problem(problem: Any) -> None:
    """Raise if a public function was given something else in place of a problem."""
    if isinstance(problem, BaseProblem):
        return
    cure = "make one with Problem(H, s, snr_db)"
    if isinstance(problem, str) or hasattr(problem, "z"):  # a solver's name, or its solution
        cure = "the problem is the first argument"
    raise InputError(f"Expected a Problem, not {type(problem).__name__}: {cure}.")
