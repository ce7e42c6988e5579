"""Drawing users and normalising."""

import numpy as np
import pytest

from relaxlab._base.errors import InputError
from relaxlab._files.channels import NORMALIZATIONS, draw_users, load_channels, normalize_channels

AXES = "realization,user,antenna"
H = (
    np.random.default_rng(2).normal(size=(4, 10, 14)).view(complex)
    * np.logspace(0, -6, 10)[:, None]
)


@pytest.fixture
def load(tmp_path):
    def load(stored=H, **options):
        np.save(tmp_path / "h.npy", stored)
        return load_channels(tmp_path / "h.npy", AXES, **options)

    return load


def rows_of(drawn, pool):
    return [int(np.flatnonzero((pool == row).all(axis=1))[0]) for row in drawn]


def test_draws_are_distinct_seeded_and_cycle(load):
    drawn = load(users=3, normalize=None, seed=5, realizations=9)
    picks = [rows_of(one, H[n % 4]) for n, one in enumerate(drawn)]
    assert all(len(set(pick)) == 3 for pick in picks)
    assert picks[0] != picks[4]
    np.testing.assert_array_equal(load(users=3, normalize="none", seed=5), drawn[:4])
    assert not np.array_equal(load(users=3, normalize="none", seed=6), drawn[:4])


def test_the_whole_pool_keeps_its_order(load):
    np.testing.assert_array_equal(load(users=10, normalize="none"), H)


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
@pytest.mark.parametrize(("mode", "axis"), [("realization", (1, 2)), ("user", 2)])
def test_normalisation_follows_the_draw(load, mode, axis, scale):
    raw = load(users=3, normalize="none")
    expected = raw / np.sqrt(np.mean(abs(raw) ** 2, axis=axis, keepdims=True))
    np.testing.assert_allclose(load(H * scale, users=3, normalize=mode), expected, rtol=1e-13)


@pytest.mark.parametrize("mode", NORMALIZATIONS)
@pytest.mark.parametrize("shape", [(9, 3, 7), (5, 1, 1), (3, 70, 129)])
def test_normalisation_does_not_depend_on_the_batch(mode, shape):
    stack = np.random.default_rng(3).normal(size=(*shape, 2)).view(complex)[..., 0]
    alone = np.concatenate([normalize_channels(one[None], mode) for one in stack])
    for batch in (stack, np.asfortranarray(stack)):
        assert normalize_channels(batch, mode).tobytes() == alone.tobytes()


def test_blocked_users_are_left_out_and_the_rest_drawn_evenly():
    pool = H[0].copy()
    pool[::2] = 0
    rng = np.random.default_rng(4)
    picks = [row for _ in range(1000) for row in rows_of(draw_users(pool, 2, rng), pool)]
    counts = np.bincount(picks)
    assert not counts[::2].any()
    assert abs(counts[1::2] - 400).max() < 60  # four standard deviations


def test_zeros_that_cannot_be_avoided(load):
    stored = H.copy()
    stored[1, 2] = 0
    assert np.isfinite(load(stored)).all()
    with pytest.raises(InputError, match="user 3 of 10 in realization 2 of 4 is all zero"):
        load(stored, normalize="user")
    with pytest.raises(InputError, match=r"realization 2 .*users=9 \(--users 9\)"):
        load(stored, users=10)
    stored[1] = 0
    with pytest.raises(InputError, match=r"realization 2 of 4 .*--normalize none"):
        load(stored)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"users": 11}, "only 10.*--users 10"),
        ({"users": 0}, "users is .*must be a whole number"),
        ({"users": 2.5}, "users is .*must be a whole number"),
        ({"users": True}, "users is .*must be a whole number"),
        ({"realizations": 0}, "realizations is .*must be a whole number"),
        ({"realizations": 10**12}, "over the limit"),
        ({"seed": -1}, "seed is .*must be a whole number"),
        ({"normalize": True}, "use one of realization, user, none"),
    ],
)
def test_bad_options(load, options, message):
    with pytest.raises(InputError, match=message):
        load(**options)
