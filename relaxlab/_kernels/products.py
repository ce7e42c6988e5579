"""The padded layout, and the products with a channel that every kernel is made of.

`rows` holds a complex matrix H, a row for each user. `columns` holds its real form A, a row for
each sign that the transmitter chooses.
"""

from typing import Any

import numpy as np

from .jit import Array, allocating, inlined, inner
from .lanes import (
    WIDTH,
    conjugate,
    if_less,
    load,
    lowest_bit,
    splat,
    store,
    swap_parts,
    total,
)

_STREAMS = 16  # rows read side by side; the prefetcher loses track of more


@inner
def padded_sizes(H: Array) -> tuple[int, int]:
    """The lengths of a narrow and of a wide vector, for a stack of channels."""
    return -(-2 * H.shape[1] // WIDTH) * WIDTH, -(-H.shape[2] // WIDTH) * 2 * WIDTH


@allocating
def unset_matrix(height: int, length: int) -> Array:
    """It starts on a cache line, since a load across two lines costs double."""
    buffer = np.empty(height * length + WIDTH)
    offset = -np.int64(buffer.ctypes.data // 8) % WIDTH
    return buffer[offset : offset + height * length].reshape(height, length)


@allocating
def matrix(height: int, length: int) -> Array:
    zeros = unset_matrix(height, length)
    zeros.fill(0.0)
    return zeros


@allocating
def vector(length: int) -> Array:
    return matrix(1, length)[0]


@allocating
def empty_rows(H: Array) -> Array:
    """Room for one channel. The spare lanes keep the rows from all landing in one cache set."""
    m, n = padded_sizes(H)
    return matrix(m // 2, n + WIDTH)


@inlined
def fill(x: Array, value: float) -> None:
    for j in range(0, len(x), WIDTH):
        store(x, j, splat(value))


@inlined
def copy(source: Array, target: Array) -> None:
    for j in range(0, len(source), WIDTH):
        store(target, j, load(source, j))


@inlined
def dot(x: Array, y: Array) -> float:
    product = splat(0.0)
    for j in range(0, len(x), WIDTH):
        product += load(x, j) * load(y, j)
    return total(product)


@inlined
def add_multiple(x: Array, factor: float, y: Array) -> None:
    """x += factor·y"""
    for j in range(0, len(x), WIDTH):
        store(x, j, load(x, j) + factor * load(y, j))


@inlined
def clip(x: Any, limit: float) -> Any:
    return if_less(x, -limit, -limit, if_less(limit, x, limit, x))


@inner
def pack(values: Array, x: Array) -> None:
    """Copy complex values to the head of a padded vector."""
    whole = len(values) - len(values) % (WIDTH // 2)
    for j in range(0, whole, WIDTH // 2):
        store(x, 2 * j, load(values, j))
    for j in range(whole, len(values)):
        x[2 * j], x[2 * j + 1] = values[j].real, values[j].imag


@inner
def pack_channel(H: Array, rows: Array) -> None:
    for user in range(len(H)):
        pack(H[user], rows[user])


@inner
def unpack_signs(x: Array, level: float, z: Array) -> None:
    """z = level·sign(x), with sign(0) = +1."""
    for j in range(len(z)):
        z[j] = complex(-level if x[2 * j] < 0 else level, -level if x[2 * j + 1] < 0 else level)


@inlined
def adjoint(rows: Array, users: int, y: Array, out: Array) -> None:
    """out = Hᴴy"""
    directed_adjoint(rows, users, y, out, False)


@inner
def directed_adjoint(rows: Array, users: int, y: Array, out: Array, backwards: bool) -> None:
    """Going backwards every other time starts on what is still in the cache."""
    for first in range(0, users, _STREAMS):
        for block in range(0, len(out), 2 * WIDTH):
            j = len(out) - 2 * WIDTH - block if backwards else block
            real0 = imag0 = real1 = imag1 = splat(0.0)
            if first:
                real0, real1 = conjugate(load(out, j)), conjugate(load(out, j + WIDTH))
            for user in range(np.uint64(first), np.uint64(min(first + _STREAMS, users))):
                h0, h1 = load(rows, (user, j)), load(rows, (user, j + WIDTH))
                y_real, y_imag = y[user + user], y[user + user + np.uint64(1)]
                real0 += h0 * y_real
                imag0 += h0 * y_imag
                real1 += h1 * y_real
                imag1 += h1 * y_imag
            store(out, j, conjugate(real0) + swap_parts(imag0))
            store(out, j + WIDTH, conjugate(real1) + swap_parts(imag1))


@inner
def forward(rows: Array, users: int, x: Array, out: Array) -> None:
    """out = Hx, two users at a time."""
    for user in range(0, users, 2):
        real0 = imag0 = real1 = imag1 = splat(0.0)
        for j in range(0, len(x), WIDTH):
            h0, h1 = load(rows, (user, j)), load(rows, (user + 1, j))
            straight = load(x, j)
            crossed = swap_parts(straight)
            real0 += h0 * straight
            imag0 += h0 * crossed
            real1 += h1 * straight
            imag1 += h1 * crossed
        out[2 * user], out[2 * user + 1] = total(conjugate(real0)), total(imag0)
        out[2 * user + 2], out[2 * user + 3] = total(conjugate(real1)), total(imag1)


@inner
def column_energies(rows: Array, out: Array) -> None:
    """outᵢ = ‖Aᵢ‖²"""
    for j in range(0, len(out), WIDTH):
        energy = splat(0.0)
        for user in range(len(rows)):
            energy += load(rows, (user, j)) * load(rows, (user, j))
        store(out, j, energy + swap_parts(energy))


@inner
def fill_columns(rows: Array, columns: Array) -> None:
    for j in range(0, len(columns), 2):
        for user in range(len(rows)):
            columns[j, 2 * user], columns[j, 2 * user + 1] = rows[user, j], rows[user, j + 1]
    for j in range(0, len(columns), 2):
        for i in range(0, columns.shape[1], WIDTH):
            store(columns, (j + 1, i), swap_parts(conjugate(load(columns, (j, i)))))


@inlined
def add_flips(flips: Array, theta: Array, columns: Array, image: Array) -> None:
    """Bring image = Aθ up to date. Bit j of `flips`, in words of 64, says that θⱼ has flipped."""
    last = len(image) - WIDTH
    for i in range(0, len(image), 4 * WIDTH):
        # Four lanes' worth at a time. The last may come again, and is then stored again alike.
        k, p, q = min(i + WIDTH, last), min(i + 2 * WIDTH, last), min(i + 3 * WIDTH, last)
        sum_i, sum_k, sum_p, sum_q = load(image, i), load(image, k), load(image, p), load(image, q)
        for word in range(len(flips)):
            bits = flips[word]
            while bits:
                j = np.uint64(64 * word + lowest_bit(bits))
                bits &= bits - 1
                step = 2 * theta[j]
                sum_i += step * load(columns, (j, i))
                sum_k += step * load(columns, (j, k))
                sum_p += step * load(columns, (j, p))
                sum_q += step * load(columns, (j, q))
        store(image, i, sum_i)
        store(image, k, sum_k)
        store(image, p, sum_p)
        store(image, q, sum_q)
