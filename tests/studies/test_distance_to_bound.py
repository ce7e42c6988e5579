import numpy as np
import pandas as pd
import pytest

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies import ber, block

SMALL = {"antennas": 8, "users": 2, "trials": 4, "jobs": 1, "quiet": True, "bound": True}


def made_up(trials, shift, seed=0, snr_db=(0, 2, 4, 6, 8, 10), spread=0.5):
    """Rows whose mean curves are straight in the logarithm, and `shift` dB apart."""
    rng = np.random.default_rng(seed)
    trial, snr = np.repeat(np.arange(trials), len(snr_db)), np.tile(snr_db, trials)
    shared, own = rng.lognormal(-(spread**2) / 2, spread, (2, trials))[:, trial]
    bound = 0.1 * 10 ** (-snr / 2) * shared
    columns = {"trial": trial, "seed": 0, "snr_db": snr, "solver": "a", "status": "finished"}
    return pd.DataFrame(columns | {"ber": bound * own * 10 ** (shift / 2), "ber_bound": bound})


def test_the_interval_covers_a_known_distance_and_uses_the_pairing():
    tables = pd.concat(
        studies.distance_to_bound(made_up(100, 1.5, seed), 2e-3) for seed in range(60)
    )
    covered = (tables["distance_db_low"] < 1.5) & (tables["distance_db_high"] > 1.5)
    assert covered.sum() >= 53
    half_width = (tables["distance_db_high"] - tables["distance_db_low"]).mean() / 2
    assert half_width == pytest.approx(2 * tables["distance_db"].std(), rel=0.25)


def test_nothing_is_extrapolated():
    (never,) = studies.distance_to_bound(made_up(50, 9, spread=0)).itertuples()
    assert np.isnan(never.distance_db)
    assert (never.distance_db_low, never.distance_db_high) == (pytest.approx(6), np.inf)
    for target in (0.5, 1e-9):
        with pytest.warns(studies.StudyWarning, match="does not cross"):
            table = studies.distance_to_bound(made_up(50, 1, spread=0), target)
        assert table.filter(like="distance").isna().all(axis=None)
    assert r"-- [$6$, $\infty$]" in studies.to_latex(
        studies.distance_to_bound(made_up(50, 9, spread=0))
    )
    assert r"\dagger$ [" in studies.to_latex(studies.distance_to_bound(made_up(5, 1)))
    (few,) = studies.distance_to_bound(made_up(5, 1)).itertuples()
    assert (few.resolved, few.distance_db_high) == (False, np.inf)


@pytest.mark.usefixtures("no_figures")
def test_the_ber_study_has_the_bound_in_its_rows_summary_table_and_figure(tmp_path):
    settings = SMALL | {"snr_db": [-3, 3, 9, 15], "solvers": ["admm", "ber-tabu"]}
    rows = ber.run(**settings, out=tmp_path)
    assert (rows["ber_bound"] <= rows["ber"]).all()
    assert rows["ber_bound"].iloc[-1] == rl.ber_bound(studies.instance(rows, rows.index[-1]))

    summary = ber.summarize(studies.load(tmp_path, on_disk=True), target=0.01)
    means = rows.groupby(["snr_db", "solver"], observed=True, sort=False)["ber_bound"].mean()
    assert np.allclose(summary["ber_bound"], means, rtol=1e-12, atol=0)
    solvers, limit = (studies.snr_for(rows, 0.01, name)["snr_db"] for name in ("ber", "ber_bound"))
    assert np.allclose(summary["distance_db"], np.tile(solvers - limit, 4))
    assert (ber.STUDY.table(summary).iloc[:, -1] != "").tolist() == [False] * 6 + [True] * 2
    (ax,) = ber.plot(summary).axes
    assert (
        sum(np.array_equal(line.get_ydata(), summary["ber_bound"][::2]) for line in ax.lines) == 1
    )
    with pytest.raises(rl.InputError, match="with_bound was True"):
        ber.run(**settings | {"bound": False}, out=tmp_path)


def test_the_block_study_bounds_the_receivers_with_one_rho_and_designs_the_pilots():
    settings = {"modulation": "16qam", "length": 6, "pilots": 2, "snr_db": 12, "trials": 2}
    rows = block.run(**SMALL | settings, solvers=["admm", "ber-tabu[seed=0]"])
    covered = rows[rows["ber_bound"].notna()]
    assert set(covered["receiver"]) == {"known", "shared"}
    assert (covered["ber_bound"] <= covered["ber"]).all()
    for index, row in rows.query("design == 'joint' and solver != 'admm'").iterrows():
        pilots = 2 if row["receiver"] == "pilots" else 0
        solution = rl.solve(studies.instance(rows, index), "ber-tabu", pilots=pilots)
        assert row["objective"] == solution.objective
    assert any(line.get_linewidth() == 2.5 for line in block.plot(rows).axes[0].lines)


def test_a_block_summary_takes_a_statistic_called_target():
    rows = block.run(**SMALL | {"bound": False}, length=12, snr_db=10, solvers="zf", design="joint")
    summary = block.summarize(rows, target=studies.statistics.mean("ber"))
    assert np.allclose(summary["target"], summary["ber"])


def test_what_the_bound_does_not_cover_is_refused():
    for settings in ({"bits": [1, 2]}, {"phase_bits": 3}, {"subcarriers": 8}):
        with pytest.raises(rl.InputError, match="leave out bound"):
            ber.run(**SMALL, **settings)
    with pytest.raises(rl.InputError, match="add 'known' to receiver"):
        block.run(**SMALL, design="joint", receiver="pilots")
    with pytest.raises(rl.InputError, match="bound=True"):
        studies.distance_to_bound(made_up(2, 1).drop(columns="ber_bound"))
