"""The paper's three lemmas, checked on the trace of one run."""

import numpy as np
import pandas as pd

LEMMAS = ("lemma1_breaks", "lemma2_step", "lemma2_residual", "lemma3_growth", "lemma3_ratio")
_INPUTS = {"penalty", "lagrangian", "norm_v", "step_v", "step_u", "step_w", "subgradient"}
_ROUNDING = 1e-11  # of L: a smaller shortfall in its descent is not a break


def check_lemmas(trace: pd.DataFrame | None, lipschitz: float, c: float) -> list[float]:
    """Check the lemmas from iteration 2 on, where the paper's iteration has w = ∇f(v).

    lemma1_breaks: iterations in which L fell by less than ((2c + λ)/2 − 4(φ + c)²/λ)·‖Δv‖². L
        depends on λ, so an iteration in which a variant has changed λ is left out.
    lemma2_step: the last step of (v, u, w/λ), as a share of ‖v‖.
    lemma2_residual: the last dist(0, ∂L), as a share of λ‖v‖.
    lemma3_growth: how many times dist(0, ∂L)/‖Δv‖² grew over the run. The printed lemma bounds it.
    lemma3_ratio: the largest dist(0, ∂L)/(c₀‖Δv‖), which the corrected lemma keeps at or below 1.
    """
    if trace is None or not _INPUTS.issubset(trace):
        return [np.nan] * len(LEMMAS)
    run = {name: np.asarray(trace[name], float) for name in _INPUTS}
    L, size = run["lagrangian"], run["norm_v"][-1]
    lam, moves, distances = run["penalty"][1:], run["step_v"][1:], run["subgradient"][1:]
    if not moves.any():
        return [np.nan] * len(LEMMAS)
    descent = ((2 * c + lam) / 2 - lipschitz**2 / lam) * moves**2
    breaks = np.diff(L) + descent > _ROUNDING * abs(L[:-1])
    same_penalty = np.diff(run["penalty"]) == 0
    # The proof's own bounds on ∂L/∂v, ∂L/∂w and ∂L/∂u, with the Lipschitz constant of ∇f.
    c0 = np.sqrt(lipschitz**2 + (lipschitz / lam) ** 2 + (lam + lipschitz) ** 2)
    moved = moves > 0
    linear = distances[moved] / moves[moved]
    squared = linear / moves[moved]
    return [
        breaks[same_penalty].sum() if same_penalty.any() else np.nan,
        np.linalg.norm([moves[-1], run["step_u"][-1], run["step_w"][-1] / lam[-1]]) / size,
        distances[-1] / (lam[-1] * size),
        squared[-1] / squared[0],
        (linear / c0[moved]).max(),
    ]
