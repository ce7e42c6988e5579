"""Which bins of an OFDM symbol carry symbols, and which belong to the adjacent channels."""

from typing import Any

import numpy as np

from .._base.checks import Array, count, finite, numbers
from .._base.errors import InputError


def occupied_bins(subcarriers: Any, size: int) -> Array:
    """Bins from 0 to size − 1. A number K stands for the usual band: −K/2, …, −1, 1, …, K/2."""
    bins = numbers("subcarriers", subcarriers, np.float64)
    if bins.ndim == 0:
        if (width := count("subcarriers", subcarriers)) > size:
            raise InputError(
                f"{width} subcarriers do not fit in a DFT of size {size}: raise dft_size."
            )
        offsets = np.arange(width) - width // 2
        return (offsets + ((offsets >= 0) & (width < size))) % size
    if bins.ndim != 1 or bins.size == 0:
        raise InputError(
            f"subcarriers has shape {bins.shape}: give a list of bins, or how many there are."
        )
    wrong = bins[(finite("subcarriers", bins) % 1 != 0) | (bins < -(size // 2)) | (bins >= size)]
    if len(wrong):
        raise InputError(
            f"subcarriers has the bin {wrong[0]:g}, which is out of range: bins are whole numbers "
            f"from {-(size // 2)} to {size - 1}, and −k is the same bin as {size} − k."
        )
    bins = bins.astype(np.int64) % size
    repeated = np.flatnonzero(np.bincount(bins) > 1)
    if len(repeated):
        raise InputError(f"The bin {repeated[0]} is repeated in subcarriers: name each bin once.")
    return bins


def adjacent_bins(bins: Array, size: int) -> Array:
    """The lower and the upper adjacent channel: the band, moved by 10/9 of its width."""
    shift = round(10 * len(bins) / 9)
    if size <= 2 * shift + len(bins):
        raise InputError(
            f"There is no room for the adjacent channels of {len(bins)} subcarriers in a DFT of "
            f"size {size}: raise dft_size to {2 * shift + len(bins) + 1} or more."
        )
    sides = np.stack([bins - shift, bins + shift]) % size
    if np.isin(sides, bins).any():
        raise InputError(
            f"There is no room for the adjacent channels: moved by {shift} bins, the band overlaps "
            "itself. Use a band with fewer gaps, or give emission as a weight for each bin."
        )
    return sides


def emission_weights(emission: Any, bins: Array, size: int) -> Array | None:
    """wₖ for every bin, or None if all are 0. One number is the weight of the adjacent channels."""
    weights = finite("emission", numbers("emission", emission, np.float64))
    if weights.shape not in ((), (size,)):
        raise InputError(
            f"emission has shape {weights.shape}: give one weight for the adjacent channels, or "
            f"{size} weights, one for each bin."
        )
    if weights.min() < 0 or weights.max() > 1e12:
        wrong = "a negative weight" if weights.min() < 0 else "a weight above 1e12"
        raise InputError(f"emission has {wrong}: give weights from 0 to 1e12, such as 10.")
    if not weights.any():
        return None
    if weights.ndim == 0:
        return weights * np.isin(np.arange(size), adjacent_bins(bins, size))
    return weights.copy()
