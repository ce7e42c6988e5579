"""Profiles, ECDFs, heat maps, time and derived columns along x, on tables small enough to check."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies import StudyWarning, ber, figures

TINY = {"trials": 2, "jobs": 1, "quiet": True}
FAILED = "failed"


def table(column="objective", snr_db=0.0, **solvers):
    """A row for each trial of each solver."""
    rows = [
        {"trial": trial, "snr_db": snr_db, "solver": solver, "status": "finished", column: value}
        | ({"status": FAILED, column: np.nan} if value is FAILED else {})
        for solver, values in solvers.items()
        for trial, value in enumerate(values)
    ]
    return pd.DataFrame(rows)


def legend(figure):
    (found,) = figure.legends or [figure.axes[0].get_legend()]
    return [text.get_text().replace("\n", " ") for text in found.get_texts()]


def titles(figure):
    return [ax.get_title().replace("\n", " ") for ax in figure.axes]


def assert_fits(figure):
    figure.draw_without_rendering()
    assert all(map(figure.bbox_inches.padded(0.02).containsx, figure.get_tightbbox().intervalx))


def heights(figure, places, panel=0):
    """The height of each step curve at these places."""
    curves = [line.get_xydata().T for line in figure.axes[panel].lines]
    return [y[np.searchsorted(x, places, side="right") - 1].tolist() for x, y in curves]


def test_a_profile_by_hand():
    rows = table(a=[1, 4, 3, FAILED, 9], b=[2, 1, 3 * (1 + 1e-14), 5])
    rows.loc[0, "status"] = "limit"
    figure = studies.plot(rows.sample(frac=1, random_state=3).sort_values("solver"), kind="profile")
    assert heights(figure, [1, 1.99, 2, 4]) == [[0.5, 0.5, 0.5, 0.75], [0.75, 0.75, 1, 1]]
    assert legend(figure) == [
        "a (1 failed, 1 stopped at a limit)",
        "b",
        "1 instance left out, as a solver has no value there",
    ]
    assert titles(figure) == ["0 dB, 4 instances"]


def test_a_profile_of_higher_negative_and_zero_values():
    higher = studies.plot(table(a=[6, 1], b=[2, 2]), kind="profile", higher_is_better=True)
    assert heights(higher, [1, 2, 3]) == [[0.5, 1, 1], [0.5, 0.5, 1]]
    assert higher.axes[0].get_xlabel() == r"$\tau$ = best objective / objective"
    negative = studies.plot(table(a=[-4, -1], b=[-3, 1]), kind="profile")
    assert heights(negative, [1, 1.25, 2.9, 3]) == [[1, 1, 1, 1], [0, 0.5, 0.5, 1]]
    assert "relative gap" in negative.axes[0].get_xlabel()
    zero = studies.plot(table(a=[0, 0, np.inf], b=[0, 1, np.inf]), kind="profile")
    assert heights(zero, [1, 1e9]) == [[2 / 3, 2 / 3], [1 / 3, 1 / 3]]
    assert "infinite" in legend(zero)[-1]


def test_ratios_near_one_get_room_beside_large_ones():
    rows = table(a=[1, 1, 1], b=[1.0001, 1.0002, 1.001], c=[10, 20, 30])
    (ax,) = studies.plot(rows, kind="profile").axes
    to_share = ax.transData + ax.transAxes.inverted()
    assert to_share.transform([(1.001, 0)])[0, 0] > 0.15


def test_points_are_pooled_unless_by_or_the_criterion_parts_them():
    rows = pd.concat([table(a=[1], b=[2]), table(snr_db=10.0, a=[30], b=[10])])
    rows["variant"] = ["a[k=1]", "b", "a[k=2]", "b"]  # no setting, so it parts no instances
    pooled = studies.plot(rows, kind="profile")
    assert heights(pooled, [1, 2, 3]) == [[0.5, 0.5, 1], [0.5, 1, 1]]
    assert titles(pooled) == ["0 to 10 dB, 2 instances"]
    assert heights(studies.plot(rows, kind="profile", by="snr_db"), [1], 1) == [[0], [1]]
    assert (
        len(studies.plot(rows.assign(criterion=["mse"] * 2 + ["ber"] * 2), kind="ecdf").axes) == 2
    )
    curves = studies.plot(rows, kind="ecdf", hue="snr_db")
    assert legend(curves) == ["a, 0 dB", "b, 0 dB", "a, 10 dB", "b, 10 dB"]
    assert heights(curves, [10]) == [[1], [1], [0], [1]]


def test_an_ecdf_by_hand():
    rows = table("gap", a=[0, 1, 100, FAILED]).assign(proved=[True, True, False, False])
    figure = studies.plot(rows, y="gap", kind="ecdf")
    assert heights(figure, [0, 0.5, 1, 100]) == [[0.25, 0.25, 0.5, 0.75]]
    assert "upper limits" in legend(figure)[-1]
    (line,) = studies.plot(rows, y="gap", kind="ecdf", higher_is_better=True).axes[0].lines
    assert line.get_xydata()[1:-1].tolist() == [[100, 0.25], [1, 0.5], [0, 0.75]]


@pytest.mark.parametrize("kind", ["profile", "ecdf"])
def test_shares_of_a_batch_are_refused(kind):
    own = table("runtime", admm=[1, 2]).assign(timing="own")
    for other in ("zf", "unknown"):
        with pytest.raises(rl.InputError, match=f"of {other} may be equal shares.*timing='own'"):
            studies.plot(
                pd.concat([own, table("runtime", **{other: [3, 4]})]), y="runtime", kind=kind
            )
    with pytest.raises(rl.InputError, match="of sdr may be"):
        studies.plot(table("runtime", sdr=[3, 3], exact=[1, 2]), y="runtime", kind=kind)
    joined = pd.concat([own, table("runtime", sdr=[3, 4])])
    assert titles(studies.plot(joined, y="runtime", kind=kind)) == ["0 dB, 2 instances"]


def test_the_runtime_of_a_traced_solve_is_refused():
    with pytest.raises(rl.InputError, match="includes the recording"):
        studies.plot(table("runtime", sdr=[1]).assign(iteration=1), y="runtime", kind="ecdf")


def test_a_missing_runtime_is_neither_fast_nor_failed():
    rows = table("runtime", a=[1, 2], file=[np.nan] * 2).assign(timing="own")
    with pytest.raises(rl.InputError, match="rows of file have no runtime"):
        studies.plot(rows, y="runtime", kind="profile")
    assert legend(studies.plot(rows, y="runtime"))[-1] == "file: no runtime was recorded"


@pytest.mark.usefixtures("no_figures")
def test_a_stored_run_gives_the_figures_of_its_rows(tmp_path):
    run = studies.sweep(**TINY, solvers=["admm", "zf"], timing="own", out=tmp_path, on_disk=True)
    figure = studies.plot(run, y="runtime", kind="profile", width=3.5)
    admm, zf = run.rows()["runtime"].to_numpy().reshape(-1, 2).T
    assert heights(figure, [1]) == [[np.mean(admm <= zf)], [np.mean(zf <= admm)]]
    assert_fits(figure)
    figure = studies.plot(run, kind="heatmap", x="snr_db", hue="solver", width=3.5)
    means = run.rows().pivot_table("objective", "solver", "snr_db")
    np.testing.assert_allclose(figure.axes[0].collections[0].get_array(), means)


def test_a_heat_map_over_two_options_leaves_out_solvers_without_them():
    grid = {
        f"admm[growth={a},initial_penalty={b}]": [10 * a + b] for a in (3, 2) for b in (1, 5)
    } | {"admm[growth=3,initial_penalty=5]": [FAILED]}
    ax = Figure((3.5, 3), layout="constrained").add_subplot()
    rows = table(admm=[7], zf=[8], **grid)
    figure = studies.plot(rows, kind="heatmap", x="growth", hue="initial_penalty", ax=ax)
    assert ax.collections[0].get_array().tolist() == [[21, 31], [25, None]]
    assert {text.get_position(): text.get_text() for text in ax.texts}[1, 1] == "†"
    assert legend(figure)[-1] == "not shown: zf has no growth, admm has no initial_penalty"
    figure.draw_without_rendering()
    assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)


def test_a_heat_map_marks_what_is_only_a_limit():
    def cells(rows, y):
        figure = studies.plot(rows, y=y, kind="heatmap", x="solver", hue="snr_db")
        return [text.get_text() for text in figure.axes[0].texts]

    rates = table("ber", a=[0] * 40, b=[0.25] * 40, c=[0.8] + [0] * 39)
    assert cells(rates, "ber") == [f"<{1 - 0.05 ** (1 / 40):.3g}", "0.250", "0.0200*"]
    gaps = table("gap", a=[0.5], b=[0.5]).assign(proved=[True, False], gap_at_least=0.1)
    assert cells(gaps, "gap") == ["0.500", "≤0.500"]


def test_a_default_that_is_no_number_does_not_replace_a_curve():
    rows = table(admm=[7], **{f"admm[initial_penalty={k}]": [k] for k in (1, 2)})
    figure = studies.plot(rows, x="initial_penalty")
    assert legend(figure) == ["admm, default initial_penalty", "admm"]
    assert [line.get_ydata().tolist() for line in figure.axes[0].lines] == [[7, 7], [1, 2]]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"kind": "profile", "x": "snr_db"}, "x has no effect"),
        ({"kind": "profile", "hue": "snr_db"}, "hue has no effect"),
        ({"by": "snr_db"}, "by has no effect"),
        ({"kind": "heatmap", "higher_is_better": True}, "higher_is_better has no effect"),
        ({"kind": "heatmap", "x": "snr_db"}, "two axes"),
        ({"kind": "heatmap", "x": "snr_db", "hue": "grwth"}, "an axis is 'grwth'"),
        ({"kind": "cdf"}, "use 'ecdf'"),
        ({"kind": "ecdf", "y": "status"}, "holds text"),
        ({"kind": "constellation"}, "figures.constellation"),
    ],
)
def test_what_cannot_be_drawn_is_refused(keywords, message):
    with pytest.raises(rl.InputError, match=message):
        studies.plot(table(a=[1], b=[2]), **keywords)


def test_the_median_against_time_by_hand():
    times = [[1, 2], [3, 4], [5, 100], [np.nan, np.nan]]
    rows = pd.DataFrame(
        {"trial": trial, "iteration": k, "time": time, "objective": (10 + trial) / (k + 1)}
        for trial, run in enumerate(times)
        for k, time in enumerate(run)
    ).assign(solver="a", status="finished", snr_db=0.0)
    figure = studies.plot(rows, x="time", y="objective")
    assert 3 <= figure.axes[0].lines[0].get_xdata()[0] < 3.1  # two of three runs have begun
    assert heights(figure, [3.5, 4.5, 50, 115]) == [[11, 5.5, 5.5, 5.5]]
    assert legend(figure)[-1] == "a: 1 left out for lack of times"


@pytest.fixture(scope="module")
def sizes():
    rows = ber.run(**TINY, antennas=[4, 8, 8, 16], users=[2, 4, 2, 2], snr_db=[0, 5], solvers="zf")
    return rows.assign(load=rows["users"] / rows["antennas"])


def test_a_derived_column_gives_one_curve(sizes):
    rows = sizes.query("users == 2 or antennas == 8").query("antennas > 4")
    expected = rows.query("snr_db == 5").groupby("load")["ber"].mean().reset_index()
    joined = pd.concat([rows[:3], rows[3:]])
    joined.attrs = {}
    for draw, given in ((studies.plot, rows), (studies.plot, joined), (ber.plot, rows)):
        figure = draw(given, x="load")
        assert titles(figure) == ["QPSK, 0 dB", "QPSK, 5 dB"]
        np.testing.assert_allclose(figure.axes[1].lines[0].get_xydata(), expected)
    lines = studies.to_pgfplots(rows.query("snr_db == 5"), "ber", x="load").splitlines()[2:]
    np.testing.assert_allclose(np.loadtxt(lines, usecols=(0, 1)), expected)


def test_two_points_with_one_derived_value_stay_apart(sizes):
    rows = sizes.query("snr_db == 0")
    assert [title[:2] for title in titles(studies.plot(rows, x="load"))] == ["4 ", "8 ", "16"]
    (ax,) = studies.plot(rows, x="load", y="objective", hue="users").axes
    assert [line.get_xdata().tolist() for line in ax.lines] == [[0.125, 0.25, 0.5], [0.5]]


def test_modulations_are_not_joined_along_a_derived_snr():
    rows = pd.concat(
        table(snr_db=snr, a=[1]).assign(modulation=name, per_bit=snr - shift)
        for snr in (0.0, 10.0)
        for name, shift in (("qpsk", 3), ("16qam", 6))
    )
    curves = [ax.lines[0].get_xdata().tolist() for ax in studies.plot(rows, x="per_bit").axes]
    assert curves == [[-3, 7], [-6, 4]]


def test_a_column_that_the_settings_do_not_fix_is_pointed_out(sizes):
    rows = sizes.query("snr_db == 0 and antennas == 4").assign(odd=[0, 1])
    with pytest.warns(StudyWarning, match="odd is not a function of the settings"):
        studies.plot(rows, x="odd")
    with pytest.raises(rl.InputError, match="nor a column that the settings determine"):
        ber.plot(rows, x="odd")


@pytest.mark.parametrize("kind", [rl.Problem, rl.Block, rl.OFDM])
def test_a_constellation_is_what_the_users_receive(kind):
    problems = [kind.random(8, 2, snr_db=10, seed=seed) for seed in range(2)]
    clean = figures.constellation(problems, ["zf-ideal", "mrt"], noise=False, width=3.5)
    received, ideal = (line.get_xydata() @ [1, 1j] for line in clean.axes[0].lines)
    np.testing.assert_allclose(received, np.ravel([problem.S for problem in problems]), atol=1e-9)
    assert abs(ideal) == pytest.approx([1] * 4)
    assert titles(clean) == ["zf-ideal", "mrt"]


def test_a_constellation_has_seeded_noise_of_the_right_power():
    block = rl.Block.random(8, 2, length=1000, snr_db=10)
    first, again, other = (
        figures.constellation(block, "zf-ideal", seed=seed).axes[0].lines[0].get_xydata() @ [1, 1j]
        for seed in (0, 0, 1)
    )
    assert first.tolist() == again.tolist() != other.tolist()
    power = rl.solve(block, "zf-ideal").rho ** 2 * block.noise_variance
    assert np.mean(abs(first - block.S.ravel()) ** 2) == pytest.approx(power, rel=0.1)


def test_an_option_that_is_none_has_a_place_of_its_own():
    labels = studies.grid("admm", growth=[1.05, 1.5], initial_penalty=[None, 0.1, 30])
    others = studies.grid("squid", step=[1, 2])
    rows = studies.sweep(**TINY | {"snr_db": 10}, solvers=[*labels, *others])
    means = rows.groupby("solver")["objective"].mean()[labels].to_numpy().reshape(2, 3)
    figure = studies.plot(rows, y="objective", kind="heatmap", x="initial_penalty", hue="growth")
    ax = figure.axes[0]
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["none", "0.1", "30"]
    np.testing.assert_allclose(ax.collections[0].get_array().reshape(2, 3), means)
    (note,) = figure.legends[0].get_texts()
    assert note.get_text() == "not shown: squid has no initial_penalty"


def test_a_size_that_is_fixed_stays_in_the_title_of_a_derived_axis():
    rows = studies.sweep(**TINY | {"antennas": 8, "users": [1, 2], "snr_db": 0}, solvers="zf")
    figure = studies.plot(rows.assign(load=rows["users"] / rows["antennas"]), x="load")
    assert figure.axes[0].get_title() == "8 antennas, QPSK, 0 dB"
