"""Many drawn problems at once: what a study's hooks and a batched measure work on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, finite, numbers
from .._base.errors import InputError
from .._link import error_rates
from .._link.modulation import constellation
from .._problems import rates
from .._problems.batch import ProblemBatch
from .._problems.flat import instance
from .._problems.kinds import AnyProblem, operator_of
from .._problems.receivers import PILOTS, check_receiver, receiver_rho
from .._problems.solution import Batch, Solution
from .._problems.spec import ProblemSpec
from .._solvers.registry import ConfiguredSolver, SolverInfo, configure
from .._solvers.solve import run_many, run_one, stacked, unstacked
from .._theory import stationarity
from .._theory.condition import column_bound, convergence_condition, paper_bound, tight_bound
from .._theory.descent import descent_bounds
from .._theory.ensemble import ensemble_bound
from .draws import Draw, Stream
from .wide import WideProblems, certified_bound, solved_by_vector


@dataclass(frozen=True, eq=False, repr=False)
class Instances:
    """Problems of one size, to be solved by one solver. Every array has a row for each.

    `instances[i]` is a `Problem`, `Block` or `OFDM`, and `instances[indices]` is some of them.
    `settings` holds the values of their columns, and the sweep's constants. Each method works
    problem by problem, unless they are flat and it has a faster way.
    """

    settings: Mapping[str, Any]
    _problems: ProblemBatch | WideProblems
    _draw: Draw  # a trial for each channel of the problems
    _labels: Array  # of the symbols, for each trial
    _solver: ConfiguredSolver | None = None
    _truth: "Instances | None" = None
    _solved: list[tuple[Batch, list[Solution]]] = field(default_factory=list)
    _options: Mapping[str, Any] = field(default_factory=dict)  # of the solver, from `vary`

    def __len__(self) -> int:
        return len(self._problems)

    def __iter__(self) -> Iterator[AnyProblem]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, chosen: Any) -> Any:
        if isinstance(chosen, int | np.integer):
            problems, i = self._problems, int(chosen)
            return (
                instance(problems, i) if isinstance(problems, ProblemBatch) else problems.problem(i)
            )
        used = np.unique(self._problems.channel[chosen])
        truth = None if self._truth is None else self._truth[chosen]
        parts = self._problems[chosen], self._draw[used], self._labels[used]
        return Instances(self.settings, *parts, self._solver, truth, _options=self._options)

    def __repr__(self) -> str:
        return f"{len(self)} instances with {dict(self.settings)}"

    @property
    def trial(self) -> Array:
        return self._draw.trials[self._problems.channel]

    @property
    def H(self) -> Array:
        """(instances, users, antennas), or for OFDM (instances, subcarriers, users, antennas)"""
        if self._problems.H.ndim > 3:
            return np.array([problem.H for problem in self])
        return self._problems.H[self._problems.channel]

    @property
    def S(self) -> Array:
        """(instances, users), or for blocks and OFDM (instances, vectors, users)"""
        return self._problems.S

    @property
    def snr_db(self) -> Array:
        return self._problems.snr_db

    @property
    def seeds(self) -> Array:
        """Each trial's own seed, which a solver with a `seed` option gets."""
        return self._draw.solver_seeds()[self._problems.channel]

    @property
    def solver(self) -> SolverInfo:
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
        """For each instance in turn, its trial's own generator. Draw before you take the next."""
        return self._draw[self._problems.channel].generators(Stream.STUDY)

    def estimated(self, H: ArrayLike) -> "Instances":
        """The instances as a transmitter sees them that takes H for their channels."""
        old, estimate = self._problems, finite("H", numbers("H", H))
        if estimate.shape != (len(self), *self[0].H.shape):
            raise InputError(f"H has shape {estimate.shape}: give one like instances.H.")
        shape, labels = (
            ProblemSpec.from_settings(self.settings)._replace(taps=0),
            self._labels[old.channel],
        )
        problems = _problems(shape, estimate, np.arange(len(self)), labels, old.snr_db)
        draw = self._draw[old.channel]
        return Instances(
            self.settings, problems, draw, labels, self._solver, self.true, _options=self._options
        )

    def solve(self, solver: str | None = None, /, **options: Any) -> Batch:
        """By the sweep's solver, or by another. Options in the solver's label win over these."""
        if solver is None:
            configured = self._configured().with_options({**self._options, **options})
        else:
            configured = configure(solver).with_options(options)
        if (
            isinstance(self._problems, ProblemBatch)
            and configured.form(self._problems.plain).batched
        ):
            return run_many(configured, self._problems, self._seeds_for(configured))
        solutions, seeds = [], self._seeds_for(configured)
        for i, problem in enumerate(self):
            own = configured.for_rows(slice(i, i + 1), len(self)).options
            own = own if seeds is None else own | {"seed": int(seeds[i])}
            solutions.append(run_one(configured._replace(options=own), problem))
        return self._kept(solutions)

    def solve_by_vector(self) -> Batch:
        """Solve each vector of each block as a flat problem, and score the block with one ρ.

        Each of `solutions(batch)` has the vectors' own ρ in details["vector_rho"].
        """
        solver = self._configured().with_options(self._options)
        pairs = zip(self, self.seeds, strict=True)
        return self._kept([solved_by_vector(solver, *pair) for pair in pairs])

    def solutions(self, batch: Batch) -> list[Solution]:
        """The batch's rows, with the models and details that a batch drops."""
        if not self._solved or self._solved[0][0] is not batch:
            return [unstacked(batch, i) for i in range(len(batch))]
        # A study's hook may have overwritten some rows since they were solved.
        return [
            solution if _is_row(solution, batch, i) else unstacked(batch, i)
            for i, solution in enumerate(self._solved[0][1])
        ]

    def received(self, z: Array) -> Array:
        """Hz, without noise, in the shape of `S`."""
        if isinstance(self._problems, WideProblems):
            pairs = zip(map(operator_of, self), z, strict=True)
            return np.array([A.received(A.to_bins(samples)) for A, samples in pairs])
        return self._problems.score(
            np.array(z, complex), np.ones(len(self)), self._compiled
        ).received

    def error_rates(
        self, z: Array, rho: Array, *, receiver: str = "known", pilots: int = PILOTS
    ) -> dict[str, Array]:
        """`ber`, `ser` and `mse` from the noise's law, and each `_counted` on the trial's noise.

        `receiver` and `pilots` are as in `rl.error_rates`, for blocks and OFDM. With emission
        weights, pass the batch's `receiver_rho`. Its `rho` is refitted to give the same, but that
        is possible only if the solver was given these channels and no estimate of them.
        """
        problems, name = self._problems, self.settings["modulation"]
        noise = self._draw.noise(*self._labels.shape[1:])[problems.channel]
        if isinstance(problems, WideProblems):
            computed, counted = [], []
            for i, (problem, seed) in enumerate(zip(self, self.seeds, strict=True)):
                scale = rho[i] if np.ndim(rho[i]) else receiver_rho(problem, z[i], rho[i])
                heard: dict[str, Any] = {"receiver": receiver, "pilots": pilots, "seed": int(seed)}
                computed.append(rates.error_rates(problem, z[i], scale, **heard))
                counted.append(rates.error_rates(problem, z[i], scale, **heard, noise=noise[i]))
            names = "ber", "ser", "mse"
            return _columns(computed, names) | _columns(counted, names, "_counted")
        if check_receiver(receiver) != "known":
            raise InputError(f"The receiver {receiver!r} needs blocks or OFDM: pass length.")
        scores, sent = problems.score(z, rho, self._compiled), self._labels[problems.channel]
        clean, variance = rho[:, None] * scores.received, rho**2 * problems.noise
        y = clean + np.sqrt(variance)[:, None] * noise
        ber, ser = error_rates.computed(name, sent, clean, variance)
        ber_counted, ser_counted = error_rates.counted(name, sent, y)
        error = (y - problems.S).view(float)
        return {
            "ber": ber,
            "ser": ser,
            "mse": scores.objective / problems.users,
            "ber_counted": ber_counted,
            "ser_counted": ser_counted,
            "mse_counted": np.vecdot(error, error) / problems.users,
        }

    def stationarity(self, z: Array) -> dict[str, Array]:
        """The fields of `rl.stationarity`, for DAC outputs z."""
        if isinstance(self._problems, ProblemBatch):
            return stationarity.measures(self._problems, z)
        measures = list(map(stationarity.stationarity, self, z))
        return _columns(measures, list(vars(measures[0])))

    def condition(self) -> dict[str, Array]:
        """`phi`, `c` and the three bounds on λ, as in `rl.convergence_condition`."""
        return {name: values.copy() for name, values in self._condition.items()}

    @cached_property
    def _condition(self) -> dict[str, Array]:
        if isinstance(self._problems, WideProblems):
            names = "phi", "c", "paper_bound", "tight_bound", "column_bound"
            return _columns(list(map(convergence_condition, self)), names)
        signs = self._problems.over_signs()
        phi, c = signs.phi(), signs.c
        bounds = {"paper_bound": paper_bound(phi, c), "tight_bound": tight_bound(phi, c)}
        return {"phi": phi, "c": c, **bounds, "column_bound": column_bound(self._problems)}

    def linf_bound(self) -> Array:
        """A certified lower bound on each optimum: the ℓ∞ relaxation, solved roughly."""
        if isinstance(self._problems, ProblemBatch) and self._problems.plain:
            return descent_bounds(self._problems)
        return np.array(list(map(certified_bound, self)))

    def ensemble_bound(self) -> Array:
        """Terms whose mean over trials bounds the mean optimum. One alone bounds nothing.

        They are NaN but for flat Rayleigh problems with 1-bit DACs and two users or more.
        """
        shape, rayleigh = (
            ProblemSpec.from_settings(self.settings),
            self.settings["channel_model"] == "rayleigh",
        )
        proved_for = shape.is_plain and shape.bits == 1 and shape.users > 1
        if not (rayleigh and proved_for and self._truth is None):
            return np.full(len(self), np.nan)
        size = shape.antennas, shape.users, str(shape.modulation)
        pairs = zip(self.trial.tolist(), self.snr_db.tolist(), strict=True)
        return np.array([_ensemble_term(self._draw.seed, *pair, *size) for pair in pairs])

    @property
    def _compiled(self) -> bool:
        return self._solver is None or self._solver.compiled

    def _seeds_for(self, solver: ConfiguredSolver) -> Array | None:
        seeded = "seed" in solver.solver.info.options and "seed" not in solver.options
        return self.seeds if seeded else None

    def _kept(self, solutions: list[Solution]) -> Batch:
        self._solved[:] = [(stacked(solutions), solutions)]
        return self._solved[0][0]

    def _configured(self) -> ConfiguredSolver:
        if self._solver is None:
            raise InputError("These instances belong to no solver: name one, as in solve('admm').")
        return self._solver


def _is_row(solution: Solution, batch: Batch, i: int) -> bool:
    names = "z", "rho", "objective", "status", "iterations"
    return all(np.array_equal(getattr(solution, name), getattr(batch, name)[i]) for name in names)


def _columns(records: Sequence[Any], names: Sequence[str], suffix: str = "") -> dict[str, Array]:
    return {name + suffix: np.array([getattr(each, name) for each in records]) for name in names}


@lru_cache(maxsize=2**14)
def _ensemble_term(
    seed: int, trial: int, snr_db: float, antennas: int, users: int, modulation: str
) -> float:
    """Drawn again from its numbers, so that the solvers of one instance share the work."""
    draw = Draw(seed, np.array([trial]))
    H = draw.complex_normal(Stream.CHANNEL, users, antennas)[0]
    s = constellation(modulation)[draw.labels(modulation, users)[0]]
    return ensemble_bound(H, s, snr_db, int(draw.solver_seeds()[0]))


def drawn(
    draw: Draw,
    H: Array,
    snr_db: Sequence[float],
    settings: Mapping[str, Any],
    solver: ConfiguredSolver | None = None,
    options: Mapping[str, Any] | None = None,
) -> Instances:
    """Trial by trial, an instance for each SNR."""
    shape, trial = ProblemSpec.from_settings(settings), np.arange(len(H)).repeat(len(snr_db))
    labels = draw.labels(str(shape.modulation), *shape.symbols_shape)
    problems = _problems(shape, H, trial, labels, np.tile(np.array(snr_db, float), len(H)))
    return Instances(settings, problems, draw, labels, solver, _options=options or {})


def _problems(
    shape: ProblemSpec, H: Array, channel: Array, labels: Array, snr_db: Array
) -> ProblemBatch | WideProblems:
    S = constellation(str(shape.modulation))[labels]
    if shape.kind != "flat":
        return WideProblems(shape, H, channel, S, snr_db)
    link = 1.0, shape.bits, shape.modulation
    return ProblemBatch.of(H, channel, S[channel], snr_db, *link, phase_bits=shape.phase_bits)
