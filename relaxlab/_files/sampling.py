"""Draw users at random from a channel, and normalise the result."""

import numpy as np

from relaxlab._base.checks import count, one_of
from relaxlab._base.errors import InputError
from relaxlab._files.messages import count_text, option_text

NORMALIZATIONS = ("realization", "user", "none")


def check_normalization(mode: str | None) -> str:
    return "none" if mode is None else one_of("normalize", mode, NORMALIZATIONS)


def draw_users(H_one: np.ndarray, users: int | None, rng: np.random.Generator) -> np.ndarray:
    """Draw `users` distinct users from one realization, never one that is all zero.

    `H_one` is (U, R), or (rows, U, R) with the same users drawn on every subcarrier or tap.
    If all users are asked for, they are returned in order and `rng` is not used. With
    `users=None`, `H_one` is returned unchecked.
    """
    if users is None:
        return H_one
    users = count("users", users)
    pool = H_one.shape[-2]
    if users > pool:
        raise InputError(
            f"{users} users were asked for, but the channel has only {pool}: "
            f"pass {option_text('users', pool)} or fewer, or check the order of the axes."
        )
    drawn = H_one if users == pool else H_one.take(rng.choice(pool, users, replace=False), -2)
    if _has_signal(drawn).all():
        return drawn
    # All users are scanned only if the first draw fails. Both draws are uniform over nonzero users.
    reachable = np.flatnonzero(_has_signal(H_one))
    if len(reachable) < users:
        cure = f"pass {option_text('users', len(reachable))} or fewer"
        raise InputError(
            f"{count_text(users, 'user')} cannot be drawn, as {pool - len(reachable)} of the "
            f"{pool} are all zero (blocked): "
            f"{cure if len(reachable) else 'remove that realization'}."
        )
    return H_one.take(rng.choice(reachable, users, replace=False), -2)


def _has_signal(H_one: np.ndarray) -> np.ndarray:
    return np.asarray(H_one.any(axis=(0, 2) if H_one.ndim == 3 else 1))


def normalize_channels(H: np.ndarray, mode: str | None, kind: str = "flat") -> np.ndarray:
    """Scale (N, U, R) channels so that mean |H|² is 1 in each realization, or for each user.

    Channels of the `kind` "subcarriers" or "taps" are (N, rows, U, R). All rows share one scale,
    which makes the mean over frequency 1: for taps, their powers sum to 1.

    Each group is summed alone along one contiguous row, so its result does not depend on what
    else is in the batch. `H` is not changed.
    """
    mode = check_normalization(mode)
    H = np.ascontiguousarray(H, dtype=np.complex128)
    if kind != "flat" and mode != "none":
        count, rows, users, antennas = H.shape
        joined = normalize_channels(H.swapaxes(1, 2).reshape(count, users, rows * antennas), mode)
        H = np.ascontiguousarray(joined.reshape(count, users, rows, antennas).swapaxes(1, 2))
        return H / np.sqrt(rows) if kind == "taps" else H
    if kind == "flat" and H.ndim != 3:
        raise InputError(f"Channels must be realizations × users × antennas, not {H.shape}.")
    if mode == "none" or H.size == 0:
        return H
    _, users, antennas = H.shape
    entries = antennas if mode == "user" else users * antennas
    parts = H.view(np.float64).reshape(-1, 2 * entries)
    peaks = np.abs(parts).max(axis=1, keepdims=True)
    if not peaks.all():
        raise _all_zero_error(int(np.argmin(peaks)), H.shape, mode)
    scaled = parts / peaks  # so that the squares neither overflow nor vanish
    scaled /= np.sqrt(np.square(scaled).sum(axis=1, keepdims=True) / entries)
    return scaled.view(np.complex128).reshape(H.shape)


def _all_zero_error(group: int, shape: tuple[int, ...], mode: str) -> InputError:
    realization, user = divmod(group, shape[1]) if mode == "user" else (group, None)
    # A study passes one realization at a time, and "realization 1" would then mislead.
    place = f"realization {realization + 1} of {shape[0]}" if shape[0] > 1 else "a realization"
    cure = f"remove it, or pass {option_text('normalize', 'none')}"
    if user is not None:
        place = f"user {user + 1} of {shape[1]} in {place}"
        cure = f"draw from the others, as with {option_text('users', 1)}, or {cure}"
    return InputError(f"The channel of {place} is all zero and cannot be normalised: {cure}.")


def user_powers_db(H: np.ndarray) -> np.ndarray:
    """Return each user's mean |H|² over the antennas in dB, or −inf if it is all zero."""
    rows = H.view(np.float64).reshape(-1, 2 * H.shape[-1])
    powers = np.empty(len(rows))
    step = max(1, 2**20 // rows.shape[1])  # in blocks, as H may fill most of the memory
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        peaks = np.abs(block).max(axis=1)
        peaks[peaks == 0] = 1
        relative = 2 * np.square(block / peaks[:, None]).mean(axis=1)
        with np.errstate(divide="ignore"):
            powers[start : start + step] = 10 * np.log10(relative) + 20 * np.log10(peaks)
    return powers.reshape(H.shape[:-1])


def rms_entry(powers_db: np.ndarray) -> float:
    strongest = powers_db.max()
    return float(10 ** (strongest / 20) * np.sqrt(np.mean(10 ** ((powers_db - strongest) / 10))))
