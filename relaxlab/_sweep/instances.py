"""Many drawn problems at once: what a study's hooks and a batched measure work on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, finite, numbers, suggest
from .._base.errors import InputError
from .._link import error_rates
from .._link.modulation import constellation
from .._model.batch import Problems
from .._model.problem import Problem, instance
from .._model.solution import Batch, Solution
from .._running.registry import Configured, SolverInfo, configure
from .._running.solve import run_many, run_one, stacked, unstacked
from .._theory import stationarity
from .._theory.condition import column_bound, paper_bound, tight_bound
from .._theory.descent import descent_bounds
from .._theory.ensemble import ensemble_bound
from .draws import Draw, Stream


@dataclass(frozen=True, eq=False, repr=False)
class Instances:
    """Problems of one size, to be solved by one solver. Every array has a row for each.

    `instances[i]` is a `Problem`, and `instances[indices]` is some of them. `settings` holds the
    values of their columns, and the sweep's constants.
    """

    settings: Mapping[str, Any]
    _problems: Problems
    _draw: Draw  # a trial for each channel of the problems
    _labels: Array  # of the symbols, for each trial
    _solver: Configured | None = None
    _truth: "Instances | None" = None
    _solved: list[tuple[Batch, list[Solution]]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self._problems)

    def __iter__(self) -> Iterator[Problem]:
        return (instance(self._problems, i) for i in range(len(self)))

    def __getitem__(self, chosen: Any) -> Any:
        if isinstance(chosen, int | np.integer):
            return instance(self._problems, int(chosen))
        used = np.unique(self._problems.channel[chosen])
        truth = None if self._truth is None else self._truth[chosen]
        parts = self._problems[chosen], self._draw[used], self._labels[used]
        return Instances(self.settings, *parts, self._solver, truth)

    def __repr__(self) -> str:
        return f"{len(self)} instances with {dict(self.settings)}"

    @property
    def trial(self) -> Array:
        return self._draw.trials[self._problems.channel]

    @property
    def H(self) -> Array:
        """(instances, users, antennas)"""
        return self._problems.H[self._problems.channel]

    @property
    def S(self) -> Array:
        """(instances, users)"""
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
        if estimate.shape != (len(self), *old.H.shape[1:]):
            raise InputError(f"H has shape {estimate.shape}: give one like instances.H.")
        link = old.snr_db, old.power, old.bits, old.modulation
        problems = Problems.of(estimate, np.arange(len(self)), old.S, *link)
        trials = self._draw[old.channel], self._labels[old.channel]
        return Instances(self.settings, problems, *trials, self._solver, self.true)

    def solve(self, solver: str | None = None, /, **options: Any) -> Batch:
        """By the sweep's solver, or by another. Options in the solver's label win over these."""
        label, entry, written = self._configured() if solver is None else configure(solver)
        for name in options.keys() - entry.info.options.keys():
            raise InputError(f"{label} has no option {name!r}: {suggest(name, entry.info.options)}")
        checked = {n: entry.checks[n](n, v) if n in entry.checks else v for n, v in options.items()}
        configured = Configured(label, entry, checked | written)
        seeded = "seed" in entry.info.options and "seed" not in configured.options
        if entry.batched:
            return run_many(configured, self._problems, self.seeds if seeded else None)
        seeds = [{"seed": int(seed)} for seed in self.seeds] if seeded else [{}] * len(self)
        solutions = [
            run_one(configured._replace(options=configured.options | seed), problem)
            for problem, seed in zip(self, seeds, strict=True)
        ]
        self._solved[:] = [(stacked(solutions), solutions)]
        return self._solved[0][0]

    def solutions(self, batch: Batch) -> list[Solution]:
        """The batch's rows, with the models and details that a batch drops."""
        if self._solved and self._solved[0][0] is batch:
            return self._solved[0][1]
        return [unstacked(batch, i) for i in range(len(batch))]

    def received(self, z: Array) -> Array:
        """Hz, without noise."""
        return self._problems.score(
            np.array(z, complex), np.ones(len(self)), self._compiled
        ).received

    def error_rates(self, z: Array, rho: Array) -> dict[str, Array]:
        """`ber`, `ser` and `mse` from the noise's law, and each `_counted` on the trial's noise."""
        problems, name = self._problems, self.settings["modulation"]
        scores, sent = problems.score(z, rho, self._compiled), self._labels[problems.channel]
        clean, variance = rho[:, None] * scores.received, rho**2 * problems.noise
        noise = self._draw.noise(problems.users)[problems.channel]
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
        return stationarity.measures(self._problems, z)

    def condition(self) -> dict[str, Array]:
        """`phi`, `c` and the three bounds on λ, as in `rl.convergence_condition`."""
        signs = self._problems.over_signs()
        phi, c = signs.phi(), signs.c
        bounds = {"paper_bound": paper_bound(phi, c), "tight_bound": tight_bound(phi, c)}
        return {"phi": phi, "c": c, **bounds, "column_bound": column_bound(self._problems)}

    def linf_bound(self) -> Array:
        """A certified lower bound on each optimum: the ℓ∞ relaxation by coordinate descent."""
        return descent_bounds(self._problems)

    def ensemble_bound(self) -> Array:
        """Terms whose mean over trials bounds the mean optimum. One alone bounds nothing.

        They are NaN unless the channels are Rayleigh, with 1-bit DACs and two users or more.
        """
        problems, rayleigh = self._problems, self.settings["channel_model"] == "rayleigh"
        if not rayleigh or self._truth is not None or problems.bits > 1 or problems.users < 2:
            return np.full(len(self), np.nan)
        size = problems.antennas, problems.users, self.settings["modulation"]
        pairs = zip(self.trial.tolist(), self.snr_db.tolist(), strict=True)
        return np.array([_ensemble_term(self._draw.seed, *pair, *size) for pair in pairs])

    @property
    def _compiled(self) -> bool:
        return self._solver is None or self._solver.compiled

    def _configured(self) -> Configured:
        if self._solver is None:
            raise InputError("These instances belong to no solver: name one, as in solve('admm').")
        return self._solver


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
    solver: Configured | None = None,
) -> Instances:
    """Trial by trial, an instance for each SNR."""
    name, trial = settings["modulation"], np.arange(len(H)).repeat(len(snr_db))
    labels = draw.labels(name, settings["users"])
    S, levels = constellation(name)[labels[trial]], np.tile(np.array(snr_db, float), len(H))
    problems = Problems.of(H, trial, S, levels, 1.0, settings["bits"], name)
    return Instances(settings, problems, draw, labels, solver)
