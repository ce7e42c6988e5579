"""Many drawn problems at once: what a study's hooks and a batched measure work on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, finite, numbers
from .._base.errors import InputError
from .._link import detection
from .._link.modulation import constellation
from .._metrics.error_rates import error_rates
from .._metrics.receivers import PILOTS, check_receiver, receiver_rho
from .._problems.base import BaseProblem
from .._problems.batch import ProblemBatch
from .._problems.criteria import Criterion
from .._problems.flat import problem_at
from .._problems.solution import Batch, Solution, batch_of, solution_at
from .._problems.spec import ProblemSpec
from .._solvers.configured import ConfiguredSolver, configure
from .._solvers.registry import SolverInfo
from .._solvers.solve import batched_path, run_batch, run_by_vector, run_each
from .._solvers.warmup import warm_up
from .._theory.bussgang import PRECODERS, bussgang
from .._theory.condition import convergence_condition, penalty_bounds
from .._theory.descent import descent_bounds
from .._theory.stationarity import stationarity, stationarity_measures
from . import bounds
from .draws import Draw, Stream
from .problems import LazyProblems, make_problems


@dataclass(frozen=True, eq=False, repr=False)
class Instances:
    """N problems of one size, to be solved by one solver. Every array has a row for each.

    A sweep makes them, and hands them to a study's hooks and to a `batched` measure.
    `instances[i]` is a `Problem`, `Block` or `OFDM`, and `instances[indices]` is some of them.

    Attributes
    ----------
    settings : mapping
        The values of their settings, and the sweep's constants.

    Examples
    --------
    >>> from relaxlab import studies
    >>> @studies.batched
    ... def errors(instances, batch):
    ...     return {"ber": instances.error_rates(batch.z, batch.rho)["ber"]}
    >>> studies.sweep(measure=errors, snr_db=0, trials=3, jobs=1, quiet=True)["ber"].shape
    (3,)
    """

    settings: Mapping[str, Any]
    _problems: ProblemBatch | LazyProblems
    _draw: Draw  # a trial for each channel of the problems
    _labels: Array  # of the symbols, for each trial
    _solver: ConfiguredSolver | None = None
    _truth: "Instances | None" = None
    _solved: list[tuple[Batch, list[Solution]]] = field(default_factory=list)
    _options: Mapping[str, Any] = field(default_factory=dict)  # of the solver, from `vary`

    def __len__(self) -> int:
        return len(self._problems)

    def __iter__(self) -> Iterator[BaseProblem]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, chosen: Any) -> Any:
        problems = self._problems
        if isinstance(chosen, int | np.integer):
            if isinstance(problems, ProblemBatch):
                return problem_at(problems, int(chosen))
            return problems.problem(int(chosen))
        used = np.unique(problems.channel[chosen])
        return replace(
            self,
            _problems=problems[chosen],
            _draw=self._draw[used],
            _labels=self._labels[used],
            _truth=None if self._truth is None else self._truth[chosen],
            _solved=[],
        )

    def __repr__(self) -> str:
        return f"{len(self)} instances with {dict(self.settings)}"

    @property
    def trial(self) -> Array:
        """The number of each one's trial, with the shape (N,)."""
        return self._draw.trials[self._problems.channel]

    @property
    def H(self) -> Array:
        """The channels: (N, U, R), or for OFDM (N, K, U, R)."""
        if self._problems.H.ndim > 3:
            return np.array([problem.H for problem in self])
        return self._problems.H[self._problems.channel]

    @property
    def S(self) -> Array:
        """The symbols: (N, U), or for blocks and OFDM (N, K, U)."""
        return self._problems.S

    @property
    def snr_db(self) -> Array:
        """Each one's SNR in dB, with the shape (N,)."""
        return self._problems.snr_db

    @property
    def criterion(self) -> Criterion:
        """What their objective measures: "mse", "ber", "margin" or a user's function."""
        return self._problems.link.criterion

    @property
    def seeds(self) -> Array:
        """Each trial's own seed, which a solver with a `seed` option gets."""
        return self._draw.solver_seeds()[self._problems.channel]

    @property
    def solver(self) -> SolverInfo:
        """What the sweep's solver supports."""
        return self._configured().solver.info

    @property
    def label_options(self) -> dict[str, Any]:
        """The options that the solver's label sets, which win over those given to `solve`."""
        return dict(self._configured().options)

    @property
    def builtin(self) -> bool:
        """Whether the solver is one of relaxlab's own."""
        return self._configured().solver.builtin

    @property
    def true(self) -> "Instances":
        """These instances as they were drawn, before any `estimated`."""
        return self if self._truth is None else self._truth

    def generators(self) -> Iterator[np.random.Generator]:
        """Yield each instance's own random generator in turn. Draw before you take the next."""
        return self._draw[self._problems.channel].generators(Stream.STUDY)

    def estimated(self, H: ArrayLike) -> "Instances":
        """Make the instances that a transmitter sees when it has only an estimate of the channel.

        Parameters
        ----------
        H : array_like
            The estimates, in the shape of `H`.

        Returns
        -------
        Instances
            Their `true` is these.
        """
        old, estimate = self._problems, finite("H", numbers("H", H))
        if estimate.shape != (len(self), *self[0].H.shape):
            raise InputError(f"H has shape {estimate.shape}: give one like instances.H.")
        spec, channel = old._spec._replace(taps=0), np.arange(len(self))
        return replace(
            self,
            _problems=make_problems(spec, self.criterion, estimate, channel, old.S, old.snr_db),
            _draw=self._draw[old.channel],
            _labels=self._labels[old.channel],
            _truth=self.true,
            _solved=[],
        )

    def solve(self, solver: str | None = None, /, **options: Any) -> Batch:
        """Solve them all.

        Parameters
        ----------
        solver : str, optional
            A solver's label. The default is the sweep's solver.
        **options
            The solver's options. Those in its label win over these.

        Returns
        -------
        Batch
        """
        if solver is None:
            configured = self._configured().with_options({**self._options, **options})
        else:
            configured = configure(solver).with_options(options)
        problems, seeds = self._problems, self.seeds if configured.needs_seed else None
        warm_up(configured, problems._spec)
        if isinstance(problems, ProblemBatch) and batched_path(configured, problems._spec):
            return run_batch(configured, problems, seeds)
        return self._kept(list(run_each(configured, self, len(self), seeds)))

    def solve_by_vector(self) -> Batch:
        """Solve each vector of each block as a flat problem, and score the block with one ρ.

        Returns
        -------
        Batch
            Each of its `solutions` has the vectors' own ρ in details["vector_rho"].
        """
        solver = self._configured().with_options(self._options)
        pairs = zip(self, self.seeds, strict=True)
        return self._kept([run_by_vector(solver, block, seed) for block, seed in pairs])

    def solutions(self, batch: Batch) -> list[Solution]:
        """List a batch's rows, with the models and the details that a batch drops.

        Parameters
        ----------
        batch : Batch
            What `solve` returned.

        Returns
        -------
        list of Solution
        """
        if not self._solved or self._solved[0][0] is not batch:
            return [solution_at(batch, i) for i in range(len(batch))]
        # A study's hook may have overwritten some rows since they were solved.
        return [
            solution if _is_row(solution, batch, i) else solution_at(batch, i)
            for i, solution in enumerate(self._solved[0][1])
        ]

    def received(self, z: Array) -> Array:
        """Compute what the users receive without noise.

        Parameters
        ----------
        z : ndarray
            A signal for each instance, such as a batch's `z`.

        Returns
        -------
        ndarray
            Hz, in the shape of `S`.
        """
        if isinstance(self._problems, ProblemBatch):
            scale = np.ones(len(self))
            return self._problems.mse(np.array(z, complex), scale, self._compiled).received
        pairs = zip(self, z, strict=True)
        return np.array([problem._operator.forward(samples) for problem, samples in pairs])

    def error_rates(
        self, z: Array, rho: Array, *, receiver: str = "known", pilots: int = PILOTS
    ) -> dict[str, Array]:
        """Compute the error rates from the noise's distribution, and count them on drawn noise.

        Parameters
        ----------
        z : ndarray
            A signal for each instance.
        rho : ndarray, shape (N,) or (N, K)
            The receivers' scales. With emission weights, pass the batch's `receiver_rho`. Its `rho`
            is refitted to give the same, but only if the solver had no estimate of the channels.
        receiver, pilots
            As for `rl.error_rates`. Receivers other than "known" need blocks or OFDM.

        Returns
        -------
        dict of ndarray, shape (N,)
            `ber`, `ser` and `mse`, and `ber_counted`, `ser_counted` and `mse_counted`.
        """
        problems = self._problems
        noise = self._draw.noise(*self._labels.shape[1:])[problems.channel]
        if isinstance(problems, ProblemBatch):
            if check_receiver(receiver) != "known":
                raise InputError(f"The receiver {receiver!r} needs blocks or OFDM: pass length.")
            return self._flat_error_rates(problems, z, rho, noise)
        computed, counted = [], []
        for i, (problem, seed) in enumerate(zip(self, self.seeds, strict=True)):
            scale = rho[i] if np.ndim(rho[i]) else receiver_rho(problem, z[i], rho[i])
            heard: dict[str, Any] = {"receiver": receiver, "pilots": pilots, "seed": int(seed)}
            computed.append(error_rates(problem, z[i], scale, **heard))
            counted.append(error_rates(problem, z[i], scale, **heard, noise=noise[i]))
        names = "ber", "ser", "mse"
        return _columns(computed, names) | _columns(counted, names, "_counted")

    def _flat_error_rates(
        self, problems: ProblemBatch, z: Array, rho: Array, noise: Array
    ) -> dict[str, Array]:
        modulation, sent = self.settings["modulation"], self._labels[problems.channel]
        score = problems.mse(z, rho, self._compiled)
        clean, variance = rho[:, None] * score.received, rho**2 * problems.noise
        y = clean + np.sqrt(variance)[:, None] * noise
        ber, ser = detection.computed(modulation, sent, clean, variance)
        ber_counted, ser_counted = detection.counted(modulation, sent, y)
        error = (y - problems.S).view(float)
        return {
            "ber": ber,
            "ser": ser,
            "mse": score.objective / problems.users,
            "ber_counted": ber_counted,
            "ser_counted": ser_counted,
            "mse_counted": np.vecdot(error, error) / problems.users,
        }

    def stationarity(self, z: Array) -> dict[str, Array]:
        """Measure how stationary each DAC output is.

        Parameters
        ----------
        z : ndarray
            A DAC output for each instance.

        Returns
        -------
        dict of ndarray, shape (N,)
            The fields of `rl.Stationarity`.
        """
        if isinstance(self._problems, ProblemBatch):
            return stationarity_measures(self._problems, np.asarray(z, complex)[:, None])
        measures = [stationarity(problem, each) for problem, each in zip(self, z, strict=True)]
        return _columns(measures, list(vars(measures[0])))

    def condition(self) -> dict[str, Array]:
        """Compute the bounds on ADMM's penalty, as `rl.convergence_condition` does.

        Returns
        -------
        dict of ndarray, shape (N,)
            `phi`, `c`, `paper_bound`, `tight_bound` and `column_bound`.
        """
        return {name: values.copy() for name, values in self._condition.items()}

    @cached_property
    def _condition(self) -> dict[str, Array]:
        if isinstance(self._problems, LazyProblems):
            names = "phi", "c", "paper_bound", "tight_bound", "column_bound"
            return _columns([convergence_condition(problem) for problem in self], names)
        signs = self._problems._over_signs()
        columns = {"phi": signs.phi, "c": signs.c}
        for rule, bound in penalty_bounds(signs._operator, columns["phi"]).items():
            columns[f"{rule}_bound"] = bound
        return columns

    def linf_bound(self) -> Array:
        """Certify a lower bound on each least MSE, from a rough solution of the ℓ∞ relaxation.

        Returns
        -------
        ndarray, shape (N,)
        """
        if isinstance(self._problems, ProblemBatch) and self._problems._spec.is_plain:
            return descent_bounds(self._problems)
        return np.array([bounds.linf_bound(problem) for problem in self])

    def ber_bound(self) -> Array:
        """Certify a lower bound on each one's BER, as `rl.ber_bound` does.

        Returns
        -------
        ndarray, shape (N,)
        """
        return np.array([bounds.ber_bound(problem) for problem in self])

    def bussgang_ber(self) -> Array:
        """Predict each one's BER with the sweep's solver, as `rl.bussgang` does.

        Returns
        -------
        ndarray, shape (N,)
            NaN, unless that solver is `mrt`, `zf` or `wf`.
        """
        if self.solver.name not in PRECODERS:
            return np.full(len(self), np.nan)
        return np.array([_bussgang_ber(problem, self.solver.name) for problem in self])

    def ensemble_bound(self) -> Array:
        """Compute terms whose mean over trials bounds the mean least MSE. One alone bounds nothing.

        Returns
        -------
        ndarray, shape (N,)
            NaN, but for flat Rayleigh problems with 1-bit DACs and two users or more.
        """
        spec = self._problems._spec
        rayleigh = self.settings["channel_model"] == "rayleigh" and self._truth is None
        if not (rayleigh and spec.is_plain and spec.bits == 1 and spec.users > 1):
            return np.full(len(self), np.nan)
        # The proof needs CN(0, 1) entries, and symbols that do not depend on them.
        H = self._draw.complex_normal(Stream.CHANNEL, spec.users, spec.antennas)
        S = constellation(self.settings["modulation"])[self._labels[self._problems.channel]]
        if not (np.array_equal(self._problems.H, H) and np.array_equal(self.S, S)):
            return np.full(len(self), np.nan)
        terms = zip(self.trial.tolist(), self.snr_db.tolist(), map(tuple, S.tolist()), strict=True)
        return np.array([bounds.ensemble_term(spec, self._draw.seed, *term) for term in terms])

    @property
    def _compiled(self) -> bool:
        return self._solver is None or self._solver.compiled

    def _kept(self, solutions: list[Solution]) -> Batch:
        batch = batch_of(solutions)
        self._solved[:] = [(batch, solutions)]
        return batch

    def _configured(self) -> ConfiguredSolver:
        if self._solver is None:
            raise InputError("These instances belong to no solver: name one, as in solve('admm').")
        return self._solver


@lru_cache(maxsize=1)  # a problem's receivers and codes ask one after the other
def _bussgang_ber(problem: BaseProblem, precoder: str) -> float:
    return bussgang(problem, precoder).ber


def _is_row(solution: Solution, batch: Batch, i: int) -> bool:
    names = "z", "rho", "objective", "status", "iterations"
    return all(np.array_equal(getattr(solution, name), getattr(batch, name)[i]) for name in names)


def _columns(records: Sequence[Any], names: Sequence[str], suffix: str = "") -> dict[str, Array]:
    return {name + suffix: np.array([getattr(each, name) for each in records]) for name in names}


def drawn(
    draw: Draw,
    H: Array,
    snr_db: Sequence[float],
    settings: Mapping[str, Any],
    solver: ConfiguredSolver | None = None,
    options: Mapping[str, Any] | None = None,
    criterion: Criterion = "mse",
) -> Instances:
    """An instance for each SNR of each trial, on the trials' channels H and with drawn symbols.

    H is (trials, U, R), or for OFDM (trials, taps or subcarriers, U, R). Other cases share it, so
    do not change it in place. To draw anything more, add a `Stream` and use `draw.generators`.
    """
    spec, modulation = ProblemSpec.from_settings(settings, criterion), settings["modulation"]
    labels = draw.labels(modulation, *spec.symbols_shape)
    trial = np.arange(len(H)).repeat(len(snr_db))
    snr = np.tile(np.array(snr_db, float), len(H))
    problems = make_problems(spec, criterion, H, trial, constellation(modulation)[labels], snr)
    return Instances(settings, problems, draw, labels, solver, _options=options or {})
