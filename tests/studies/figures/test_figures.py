"""What the figures show, asserted on their artists."""

import io
import itertools
import shutil
import subprocess
from functools import cache

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import seaborn as sns
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.markers import CARETDOWN, MarkerStyle
from matplotlib.text import Text
from runs import figure_formats, small_run

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies import (
    ber,
    bound,
    convergence,
    csi,
    figures,
    gap,
    runtime,
    tradeoff,
)
from relaxlab.studies._cli import main

SMALL = {"antennas": 6, "users": 2, "snr_db": [0, 10], "trials": 8, "jobs": 1, "quiet": True}
TWO = {"solvers": ["admm", "zf"]}
ODD = r"_50% of $\nope{x}$ & #1"
SETTINGS = {
    ber: TWO,
    csi: TWO | {"snr_db": 0, "errors": "gaussian", "delta": [0, 0.3]},
    runtime: TWO | {"snr_db": 0, "antennas": [4, 8]},
    gap: {"solvers": ["admm", "exact", "claimer"]},
    tradeoff: {"snr_db": 10, "solvers": ["admm[growth=1.5]", "admm[growth=1.05]", "zf"]},
    convergence: {"max_iterations": 60},
    bound: {"antennas": [6, 8], "ratios": [0.1, 0.5, 2], "max_iterations": 100, "trials": 4},
}
every_study = pytest.mark.parametrize("study", SETTINGS, ids=lambda study: study.STUDY.name)


def matched(problem):
    return problem.quantize(problem.H.conj().T @ problem.s)


def claimer(problem):
    """Its claim is refuted whenever its own answer is not the best."""
    return rl.Outcome(matched(problem), claimed_bound=problem.objective(matched(problem)))


@cache
def rows(study):
    if study is gap:
        rl.register("claimer")(claimer)
    return study.run(**SMALL | SETTINGS[study])


def summary(solvers=("admm", "zf"), **settings):
    """Of error rates, with every combination of the settings."""
    grid = {"snr_db": [0.0, 10.0]} | settings | {"solver": solvers}
    table = pd.DataFrame(itertools.product(*grid.values()), columns=list(grid))
    return table.assign(
        trials=100, failed=0, ber=0.01, ber_low=0.009, ber_high=0.011,
        ber_upper_limit=False, ber_resolved=True,
    )  # fmt: skip


def legend(figure):
    (found,) = figure.legends or [figure.axes[0].get_legend()]
    return [text.get_text().replace("\n", " ") for text in found.get_texts()]


def words(figure):
    return [text.get_text().replace("\n", " ") for text in figure.findobj(Text) if text.get_text()]


def titles(figure):
    return [ax.get_title().replace("\n", " ") for ax in figure.axes]


def panel(figure, ylabel):
    return next(ax for ax in figure.axes if ax.get_ylabel().replace("\n", " ").startswith(ylabel))


def assert_legible(figure):
    """No label is cut off, none lies on another, and none is under 7 points."""
    figure.draw_without_rendering()
    labels = [t for ax in figure.axes for t in (ax.title, ax.xaxis.label, ax.yaxis.label)]
    labels = [text for text in labels if text.get_text()]
    assert min(text.get_fontsize() for text in labels) >= 7
    boxes = [(each, each.get_window_extent()) for each in (*labels, *figure.legends)]
    for each, box in boxes:
        assert all(figure.bbox.padded(1).contains(*corner) for corner in box.corners()), each
    for (first, a), (second, b) in itertools.combinations(boxes, 2):
        assert not a.padded(-1).overlaps(b), (first, second)


@every_study
@pytest.mark.parametrize("width", [None, 3.5, 7])
def test_every_figure_is_legible_and_leaves_no_trace(study, width):
    trials = rows(study)
    before = dict(mpl.rcParams), plt.get_fignums()
    figure = study.plot(trials, width=width)
    assert_legible(figure)
    assert (dict(mpl.rcParams), plt.get_fignums()) == before
    assert width is None or (figure.get_figwidth() == width and figure.get_figheight() < 9.5)
    assert not [text for text in words(figure) if "ours" in text.lower() or "nan" in text.split()]


@every_study
def test_every_study_draws_on_a_users_small_axes(study):
    figure = Figure((3.5, 2.8), layout="constrained")
    ax, trials = figure.add_subplot(), rows(study)
    trials = trials.query("snr_db == 0") if study is convergence else trials
    assert study.plot(trials, ax=ax) is figure
    assert_legible(figure)
    assert (figure.axes, tuple(figure.get_size_inches())) == ([ax], (3.5, 2.8))
    box = ax.get_legend().get_window_extent()
    points = [p for line in ax.lines for p in line.get_transform().transform(line.get_xydata())]
    assert points
    assert not [p for p in points if box.contains(*p) and ax.bbox.contains(*p)]


PANELS = {  # the start of each one's y label
    ber: {"ber": "Uncoded BER"},
    csi: {"ber": "Uncoded BER"},
    runtime: {"runtime": "Mean runtime"},
    tradeoff: {"tradeoff": "Mean gap"},
    gap: {
        "gap": "",
        "bounds": "Lower bound",
        "hit_rate": "Optimum found",
        "runtime": "Mean runtime",
    }
    | {"flips": "Improving", "residual": "Fixed-point", "penalty": "Critical"},
    convergence: {"delta_v": "Relative step Δv", "delta_u": "Relative step Δu"}
    | {"converged": "Runs with", "objective": "Objective"},
    bound: dict.fromkeys(["rules", "paper", "tight", "column"], "Converged")
    | {"threshold": "λ /", "failures": "Runs", "cost": "Objective ratio"},
}


@cache
def one_case(study):
    """What `plot` takes, with the settings of one plot."""
    if study is convergence:
        return rows(study).query("solver == 'admm'")
    table = study.summarize(rows(study))
    return table.query("antennas == 6 and start == 'zero'") if study is bound else table


@pytest.mark.parametrize(
    ("study", "name"),
    [(study, name) for study, names in PANELS.items() for name in names],
    ids=lambda value: value if isinstance(value, str) else value.STUDY.name,
)
def test_a_panel_alone_is_a_whole_figure_for_one_column(study, name):
    figure = study.plot(one_case(study), panel=name)
    assert figure.get_figwidth() == 3.5
    assert panel(figure, PANELS[study][name]) is figure.axes[0]
    assert len({ax.get_ylabel() for ax in figure.axes if ax.get_label() != "<colorbar>"}) == 1
    assert "QPSK" in " ".join(words(figure)) or study is runtime
    assert legend(figure)
    assert f'"{name}"' in study.plot.__doc__
    if name in ("gap", "threshold", "tradeoff"):  # those with the most text
        assert_legible(figure)


@every_study
def test_an_unknown_panel_is_refused_with_the_studys_names(study):
    with pytest.raises(rl.InputError, match=rf"no panel 'nope'.* {', '.join(PANELS[study])}.$"):
        study.plot(one_case(study), panel="nope")


def test_a_panel_goes_on_any_of_the_users_axes_and_takes_labels():
    left, right = Figure((7, 2.5)).subplots(1, 2)
    table, labels = one_case(gap), {"admm": "ADMM"}
    gap.plot(table, panel="flips", ax=left, labels=labels)
    gap.plot(table.query("snr_db == 10"), panel="gap", ax=right, labels=labels)
    np.testing.assert_allclose(left.lines[0].get_ydata(), table["improving_flips"][::3])
    assert left.get_legend().get_texts()[0].get_text() == "ADMM"
    assert [tick.get_text() for tick in right.get_yticklabels()] == ["ADMM", "exact", "claimer"]
    assert titles(right.figure)[1] == "6 antennas × 2 users, QPSK, 10 dB"
    with pytest.raises(rl.InputError, match="need 2 panels"):
        gap.plot(table, panel="gap", ax=right)


def test_the_legend_of_a_panel_has_only_what_it_shows():
    table = one_case(gap)
    assert legend(gap.plot(table, panel="gap")) == ["relaxation gap", "optimality gap (in colour)"]
    table = table.assign(improving_flips=table["improving_flips"].where(table["solver"] == "admm"))
    table.loc[table["solver"] == "claimer", "failed"] = 8
    assert legend(gap.plot(table, panel="flips")) == ["admm", "claimer (16 failed)"]
    with pytest.raises(rl.InputError, match=r"nothing to show.*exact"):
        gap.plot(table.assign(hit_rate=np.nan), panel="hit_rate")


def test_several_points_get_a_plot_each_under_what_they_share():
    table = one_case(gap)
    figure = gap.plot(pd.concat([table, table.assign(modulation="8psk")]), panel="runtime")
    assert (figure.get_suptitle(), titles(figure)) == ("6 antennas × 2 users", ["QPSK", "8PSK"])


def test_at_one_snr_a_convergence_panel_compares_the_solvers_that_trace_steps():
    trials = rows(convergence).query("snr_db == 0")
    other = trials.query("solver == 'admm'").assign(solver="other", delta_v=np.nan)
    figure = convergence.plot(pd.concat([trials, other]), panel="converged")
    names = legend(figure)
    assert (names[:2], names[-1]) == (["admm", "admm[penalty=authors]"], "other, not traced")
    reached = trials.query("solver == 'admm[penalty=authors]'").groupby("trial")["reached"].first()
    (line,) = [each for each in figure.axes[0].lines if each.get_marker() not in ("o", "None")]
    assert line.get_ydata()[50] == 100 * (reached <= 50).mean()


def test_a_time_that_was_cut_short_is_an_arrow_and_no_point_of_the_curve():
    table = summary(["sdr"], snr_db=[0.0], antennas=[8, 16, 32, 64])
    times = {"runtime": [0.1, 1, 10, 10], "runtime_low": 0.05, "runtime_high": 11.0}
    table = table.assign(**times, cut_short=[False, False, True, True], over_budget=False)
    figure = runtime.plot(table)
    (curve,) = [line for line in figure.axes[0].lines if line.get_linestyle() != "None"]
    np.testing.assert_array_equal(curve.get_ydata(), [0.1, 1, np.nan, np.nan])
    (arrows,) = [line for line in figure.axes[0].lines if "uparrow" in line.get_marker()]
    assert arrows.get_xydata().tolist() == [[32, 10], [64, 10]]
    assert figure.axes[0].collections[0].get_paths()[0].vertices[:, 0].max() == 16
    assert legend(figure) == ["sdr", "time limit reached: lower bound"]


def test_each_rule_is_drawn_over_the_range_in_which_runs_begin_to_converge():
    table = one_case(bound).query("snr_db == 0 and schedule == 'sweep'").iloc[[0] * 6]
    ratios = [0.01, 0.4, 0.8, 1.6, 3.2, 100]
    table = table.assign(ratio=ratios, over_tight=ratios, converged=[0, 0, 0.5, 0.99, 1, 1])
    low, high = bound.plot(table, panel="tight").axes[0].get_xlim()
    assert 0.3 < low < 0.4
    assert 3.2 < high < 4


def test_variants_of_admm_do_not_share_a_plot_with_a_curve_for_each_snr():
    table = pd.concat([one_case(bound), one_case(bound).assign(solver="mine")])
    figure = bound.plot(table, panel="column")
    assert titles(figure) == ["admm", "mine"]
    assert [len(ax.lines) for ax in figure.axes] == [2 + 1] * 2
    assert legend(bound.plot(table.query("snr_db == 0"), panel="column")) == ["admm", "mine"]


@pytest.mark.parametrize("name", ["threshold", "cost"])
def test_the_bound_panels_count_failed_runs(name):
    table = one_case(bound).copy()
    table.loc[table.index[0], "failed"] = 3
    assert "admm (3 failed)" in legend(bound.plot(table, panel=name))


def test_the_tradeoff_line_follows_the_effort_and_not_the_timings():
    solvers = [f"squid[max_iterations={k}]" for k in (100, 10, 1000)]
    table = one_case(tradeoff).assign(
        solver=solvers, runtime=[1, 2, 3], gap_at_least=[0.2, 0.3, 0.1]
    )
    figure = tradeoff.plot(table)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_xydata(), [[2, 30], [1, 20], [3, 10]])
    assert legend(figure) == ["squid, 10–1000 iterations"]


@every_study
def test_one_trial_and_one_snr_can_be_drawn(study):
    trials = rows(study)
    one = trials[(trials["trial"] == 0) & (trials["snr_db"] == trials["snr_db"].max())]
    assert all(ax.has_data() for ax in study.plot(one).axes)


@every_study
def test_every_study_takes_x(study):
    assert "Modulation" in words(study.plot(rows(study), x="modulation"))


@pytest.mark.parametrize("study", [ber, gap], ids=["ber", "gap"])
def test_the_solvers_may_stand_along_x(study):
    ax = study.plot(rows(study), x="solver").axes[-1]
    assert [tick.get_text() for tick in ax.get_xticklabels()] == SETTINGS[study]["solvers"]


def test_the_users_font_theme_and_colours_win():
    theme = {**sns.axes_style("darkgrid"), "font.family": "serif", "axes.labelsize": 13}
    with mpl.rc_context(theme | {"axes.prop_cycle": mpl.cycler(color=["#010203", "#a0b0c0"])}):
        (ax,) = figures.curves(summary(), "ber", width=3.5).axes
    assert (ax.xaxis.label.get_family(), ax.xaxis.label.get_size()) == (["serif"], 13)
    assert to_hex(ax.get_facecolor()) == "#eaeaf2"
    assert [to_hex(line.get_color()) for line in ax.lines] == ["#010203", "#a0b0c0"]


def test_nothing_is_black_on_a_dark_background():
    with mpl.rc_context({"axes.facecolor": "black", "text.color": "white"}):
        figure = gap.plot(rows(gap))
    assert min(sum(to_rgb(line.get_color())) for ax in figure.axes for line in ax.lines) > 1


def has_tex():
    return all(map(shutil.which, ("latex", "dvipng", "kpsewhich"))) and all(
        subprocess.run(["kpsewhich", name], capture_output=True, check=False).stdout
        for name in ("type1cm.sty", "type1ec.sty")
    )


@pytest.mark.parametrize("usetex", [False, True])
def test_labels_may_hold_mathematics_and_other_text_stays_text(usetex):
    if usetex and not has_tex():
        pytest.skip("needs LaTeX")
    table = summary(["admm", ODD], delta=[0.5], channel_model=["los"])
    labels = {"admm": r"ADMM, $\lambda_k$", "los": "$K = \\infty$", "snr_db": r"$\gamma$"}
    with mpl.rc_context({"text.usetex": usetex}):
        figure = figures.curves(table, "ber", labels=labels)
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    assert legend(figure)[0] == labels["admm"]
    assert legend(figure)[1].count(r"\$") == 2
    assert figure.axes[0].get_xlabel() == labels["snr_db"]
    assert titles(figure)[0].endswith(labels["los"])


def test_x_is_the_setting_that_varies_or_an_option_in_labels():
    def drawn(table, **look):
        (ax,) = figures.curves(table, "ber", **look).axes
        return ax.get_xlabel(), [list(line.get_xdata()) for line in ax.lines]

    sizes = summary(["zf"], snr_db=[5.0], antennas=[8, 16]).assign(users=[2, 4])
    sizes.insert(2, "users", sizes.pop("users"))
    assert drawn(sizes) == ("Number of antennas", [[8, 16]])
    assert titles(figures.curves(sizes, "ber")) == ["5 dB, 2 to 4 users"]
    growths = summary(["admm[growth=1.5]", "admm[growth=2]", "zf"], snr_db=[5.0])
    assert drawn(growths) == ("growth", [[1.5, 2]] * 2)
    models = summary(["zf"], snr_db=[5.0], channel_model=[f"rician[k_factor={k}]" for k in (1, 9)])
    assert drawn(models, x="k_factor") == ("Rician K-factor (ratio)", [[1, 9]])
    with pytest.raises(rl.InputError, match="growth"):
        drawn(growths, x="grwth")


def test_variants_differ_in_colour_marker_and_dash():
    solvers = ["admm", "admm[growth=1.5]", "admm[growth=2]", "wf", "mine"]
    lines = figures.curves(summary(solvers), "ber").axes[0].lines
    for a, b in itertools.combinations(lines, 2):
        assert np.linalg.norm(np.subtract(to_rgb(a.get_color()), to_rgb(b.get_color()))) > 0.25
        assert a.get_marker() != b.get_marker()
    assert [line.is_dashed() for line in lines[:3]] == [False, True, True]


def test_a_second_hue_keeps_each_solvers_colour_and_label():
    table = summary(receiver=["known", "blind"])
    figure = figures.curves(table, "ber", hue="receiver", labels={"zf": "ZF"})
    assert legend(figure)[1:3] == ["admm, blind receiver", "ZF, known gain"]
    assert len({line.get_color() for line in figure.axes[0].lines}) == 2


def test_a_setting_that_some_rows_lack_does_no_harm():
    table = summary(emission=[1.0, 10.0], phase_bits=[np.inf], taps=[np.nan])
    table = table.assign(emission=table["emission"].where(table["solver"] == "admm"))
    table = table.drop_duplicates()
    figure = figures.curves(table, "ber")
    assert titles(figure) == [f"emission weight {w}, any phase" for w in (1, 10)]
    assert [len(ax.lines) for ax in figure.axes] == [2, 2]
    for ax in figures.curves(table, "ber", x="emission").axes:
        assert [list(line.get_xdata()) for line in ax.lines] == [[1, 10]] * 2
    assert "zf, no emission" in legend(figures.curves(table, "ber", hue="emission"))
    mixed = summary(["admm"], phase_bits=[np.nan, 3.0])
    assert titles(figures.curves(mixed, "ber")) == ["", "3-bit phases"]
    assert len(figures.curves(mixed, "ber", hue="phase_bits").axes[0].lines) == 2


def test_infinitely_many_phases_have_a_place_on_the_axis():
    table = summary(["admm"], snr_db=[0.0], phase_bits=[2, np.inf, 3])
    (ax,) = figures.curves(table, "ber").axes
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["2", "3", "∞"]
    assert list(ax.lines[0].get_xdata()) == [0, 1, 2]


def test_unresolved_points_are_hollow_for_every_solver():
    solvers = list(rl.solvers())
    lines = figures.curves(summary(solvers).assign(ber_resolved=False), "ber").axes[0].lines
    assert len(lines) == len(solvers)
    for line in lines:
        assert MarkerStyle(line.get_marker()).is_filled()
        assert to_hex(line.get_markerfacecolor()) == "#ffffff" != to_hex(line.get_markeredgecolor())


def test_an_upper_limit_is_an_arrow_down_and_no_point_of_the_curve():
    table = summary(["zf"], snr_db=[0.0, 5.0, 10.0])
    table.loc[2, ["ber", "ber_high", "ber_upper_limit", "ber_resolved"]] = np.nan, 0.03, True, False
    figure = figures.curves(table, "ber")
    (ax,) = figure.axes
    (stem,) = [line for line in ax.lines if 0.03 in line.get_ydata()]
    assert list(stem.get_xdata()) == [10, 10]
    assert stem.get_ydata()[1] < ax.get_ylim()[0] < 0.03 < ax.get_ylim()[1]
    assert ax.get_xlim()[1] > 10
    assert CARETDOWN in [line.get_marker() for line in ax.lines]
    assert legend(figure) == ["zf", "no errors: upper limit"]


@pytest.mark.parametrize("study", [ber, gap, tradeoff, convergence], ids=lambda s: s.STUDY.name)
def test_the_legend_counts_failed_rows(study):
    def broken(problem, *, trace=False):
        raise RuntimeError

    rl.register("broken")(broken)
    for solvers in (["admm", "broken"], ["broken"]):
        trials = study.run(**SMALL | {"solvers": solvers, "trials": 2, "snr_db": 0})
        assert "broken (2 failed)" in legend(study.plot(trials))


def test_the_gap_figure_marks_a_claim_and_counts_its_refutations():
    trials, figure = rows(gap), gap.plot(rows(gap))
    own = trials[trials["solver"] == "claimer"]
    refuted = (own["objective"] > own["best_objective"] * (1 + 1e-9)).sum()
    assert refuted
    excess = (own["claimed_bound"] / own["best_objective"]).max() - 1
    words = f"claimer: claimed bound, refuted in {refuted} of 16, by up to {excess:.1g}"
    assert words in legend(figure)
    means = own.groupby("snr_db")[["claimed_bound", "best_objective"]].mean()
    ax = panel(figure, "Lower bound")
    (claim,) = [line for line in ax.lines if line.get_linestyle() == ":"]
    np.testing.assert_allclose(claim.get_ydata(), means["claimed_bound"] / means["best_objective"])

    table = gap.summarize(trials).query("solver == 'admm'")
    (band,) = ax.collections
    ends = table[["ensemble_bound_low", "ensemble_bound_high"]].div(table["best_objective"], axis=0)
    np.testing.assert_allclose(np.unique(band.get_paths()[0].vertices[:, 1]), np.unique(ends))


def test_hit_rates_have_a_panel_and_no_number_stands_beside_a_bar():
    figure, table = gap.plot(rows(gap)), gap.summarize(rows(gap)).query("solver == 'admm'")
    hits = panel(figure, "Optimum found").lines[0].get_ydata()
    np.testing.assert_allclose(hits, 100 * table["hit_rate"])
    bars = [ax for ax in figure.axes if ax.containers]
    assert [(len(ax.texts), ax.child_axes, ax.get_ylabel()) for ax in bars] == [(0, [], "")] * 2
    assert bars[0].containers[-1][0].get_width() == pytest.approx(100 * table["gap"].iloc[0])


def test_the_convergence_figure_shows_the_median_and_a_band():
    def halving(problem, *, trace=False):
        steps = np.arange(1, 6)
        values = abs(problem.H[0, 0]) / 2.0**steps
        return rl.Outcome(
            matched(problem), trace=pd.DataFrame({"iteration": steps, "objective": values})
        )

    rl.register("halving")(halving)
    trials = convergence.run(**SMALL | {"snr_db": 10, "solvers": ["admm", "squid", "halving"]})
    figure = convergence.plot(trials)
    assert legend(figure) == ["admm", "squid", "halving", "median and 10th to 90th percentile"]
    (ax,) = figure.axes
    assert titles(figure)[0].endswith("8 trials")
    by_step = trials[trials["solver"] == "halving"].groupby("iteration")["objective"]
    np.testing.assert_allclose(ax.lines[2].get_ydata(), by_step.median())
    band = ax.collections[2].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose(np.unique(band), np.unique(by_step.quantile([0.1, 0.9])))
    assert "median and 10th to 90th percentile" in legend(convergence.plot(rows(convergence)))


def test_the_bound_figure_compares_the_rules():
    figure = bound.plot(rows(bound))
    rules = figure.axes[:3]
    assert titles(figure)[:3] == ["bound of Chu et al.", "tight bound", "column rule"]
    assert [len(ax.lines) for ax in rules] == [2 * 2 * 2 + 1] * 3  # sizes, SNRs, starts; and λ = 1
    assert [ax.get_xlabel().startswith("Mean") for ax in rules] == [True, False, True]


def test_a_rule_and_a_schedule_of_ones_own_are_drawn():
    def twice_c(problem):
        return 2 * problem.c

    trials = bound.run(**SMALL | SETTINGS[bound] | {"antennas": 6}, rule=twice_c, schedule="tight")
    figure = bound.plot(trials)
    assert figure.axes[3].get_xlabel() == "λ / own twice_c"
    assert "custom schedule, zero start" in legend(figure)


def test_the_tradeoff_figure_names_the_range_of_each_effort():
    assert legend(tradeoff.plot(rows(tradeoff))) == ["admm, growth 1.05 to 1.5", "zf"]
    assert panel(tradeoff.plot(rows(tradeoff), x="growth"), "Mean gap").get_xlabel() == "growth"


@pytest.mark.usefixtures("png_only")
def test_the_command_line_redraws_with_x_y_and_width(tmp_path):
    with figure_formats():
        studies.sweep(**SMALL | TWO | {"antennas": [4, 6]}, out=tmp_path)
    assert main(["plot", str(tmp_path), "--x", "antennas", "--y", "rho", "--width", "3.5"]) == 0
    assert plt.imread(tmp_path / "sweep.png").shape[1] == 3.5 * 170


@pytest.mark.parametrize("study", [ber, runtime, tradeoff])
def test_one_panel_goes_on_the_users_axes(study):
    figure = mpl.figure.Figure()
    ax = figure.add_subplot()
    assert study.plot(small_run(study, snr_db=0, trials=3), ax=ax) is figure
    assert ax.lines
    with pytest.raises(ValueError, match="panels"):
        study.plot(small_run(study, snr_db=0, trials=3, users=[1, 2], bits=[1, 2]), ax=ax)
