"""A setting that a study accepts takes effect, or the user is told."""

import functools
import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from runs import SMALL, TIMES, assert_same_rows

import relaxlab as rl
from relaxlab import studies
from relaxlab._sweep import scheduler
from relaxlab.studies import StudyWarning, block, bound, convergence, csi, ofdm, sweep

TINY = {"antennas": 16, "users": 2, "snr_db": 15, "trials": 3, "jobs": 1, "quiet": True}
FILE = np.random.default_rng(0).normal(size=(3, 3, 16, 2)) @ [1, 1j]
BAND = {"dft_size": 24, "subcarriers": 6}

# A second value for each setting that every study accepts.
SHARED = {
    "users": 3,
    "modulation": "8psk",
    "snr_db": 9,
    "seed": 1,
    "bits": 2,
    "phase_bits": 3,
    "length": 12,
    "dft_size": 32,
    "bins": [-3, -2, -1, 1, 2],
    "taps": 2,
    "emission": 2,
    "channel_model": "los",
    "channels": FILE,
    "normalize": "realization",
}
VARY = {"vary": {"growth": [1.1]}}  # for the studies that vary nothing themselves
RECEIVERS = {"receiver": "blind", "pilots": 3}
# For each study: the settings to start from, and a second value for those of its own.
STUDIES = {
    "sweep": ({}, {"constants": {"tolerance": 0.1}, **VARY}),
    "gap": ({}, VARY),
    "tradeoff": ({}, VARY),
    "ber": ({}, VARY),
    "modulation": ({}, VARY),
    "runtime": ({}, {}),
    "convergence": ({"max_iterations": 70}, {"tolerance": 0.3, "max_iterations": 60, **VARY}),
    "bound": (
        {"ratios": 1.5, "starts": "random", "max_iterations": 20, "trials": 1},
        {"ratios": 1.1, "rule": "paper", "starts": "zero", "order": "uvw", "schedule": 90.0},
    ),
    "csi": (
        {"delta": 0.2, "errors": "gaussian"},
        {"delta": 0.4, "errors": "uniform", "mixing": "linear", **RECEIVERS},
    ),
    "block": ({"length": 11, "design": "joint"}, {"design": "per-vector", **RECEIVERS}),
    "ofdm": (BAND | {"pilots": 2}, {"subcarriers": 5, **RECEIVERS}),
    "emission": (BAND | {"emission": 1}, {"subcarriers": 8, **RECEIVERS}),
}


def outcome(name, settings):
    """The measured numbers of a run with the texts of its warnings, or None if it is refused."""
    start = TINY | {"trials": 2} | STUDIES[name][0]
    if {"dft_size", "bins", "taps", "emission"} & settings.keys():
        start |= BAND
    if "bins" in settings:
        start["subcarriers"] = None
    settings = start | settings
    # Two runs can end in the same signs by chance, but hardly with the same λ too.
    settings["measure"] = lambda problem, solution: {"last_penalty": solution.penalty or 0}
    has_limit = name in ("bound", "convergence")
    settings["solvers"] = ["admm" if has_limit else "admm[max_iterations=30]"]
    run = sweep if name == "sweep" else getattr(studies, name).run
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StudyWarning)
        try:
            rows = run(**settings)
        except rl.InputError:
            return None
    assert set(rows["message"]) == {""}, settings
    measured = rows.loc[:, "objective":].drop(columns=TIMES, errors="ignore")
    return measured.to_csv(), " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", STUDIES)
def test_each_of_a_pair_of_settings_changes_the_numbers_or_says_why_not(name, monkeypatch):
    monkeypatch.setattr(bound.solving, "_LONG_RUN", 100)
    # Both trials in one batch: a run would begin with a task of one trial, to time it.
    monkeypatch.setattr(scheduler, "_Group", functools.partial(scheduler._Group, rows_in_a_task=99))
    values = SHARED | STUDIES[name][1]

    @functools.cache
    def run(*names):
        return outcome(name, {each: values[each] for each in names})

    ignored, accepted = [], 0
    for pair in itertools.combinations(values, 2):
        if (both := run(*pair)) is None:
            continue
        accepted += 1
        for setting, other in (pair, pair[::-1]):
            if run(other) and run(other)[0] == both[0] and setting.rstrip("s") not in both[1]:
                ignored.append(f"{setting} with {other}")
    # The first is a file's default. Of two stopping rules, only the one that is met first can show.
    assert set(ignored) <= {"normalize with channels", "max_iterations with tolerance"}
    assert accepted > len(values)


def objectives(rows, **settings):
    chosen = (rows[list(settings)] == pd.Series(settings)).all(axis=1)
    return list(rows["objective"][chosen])


@pytest.mark.parametrize("kind", [{}, {"length": 3}, BAND])
def test_a_varied_option_reaches_the_solver(kind):
    rows = sweep(**SMALL, **kind, solvers=["admm", "zf"], vary={"growth": [1.01, 3]})
    for growth in (1.01, 3):
        label = f"admm[growth={growth}]"
        expected = sweep(**SMALL, **kind, solvers=[label, "zf"])
        assert objectives(rows, solver="admm", growth=growth) == objectives(expected, solver=label)
        assert objectives(rows, solver="zf", growth=growth) == objectives(expected, solver="zf")


def test_a_varied_count_reaches_a_users_solver_on_workers_as_an_int():
    rl.register("mine")(lambda p, *, row=0: p.quantize(p.H[row].conj() * p.s[row]))
    rows = sweep(**SMALL | {"jobs": 2}, solvers="mine", vary={"row": [0, 1]})
    assert objectives(rows, row=1) == list(sweep(**SMALL, solvers="mine[row=1]")["objective"])


def test_a_setting_that_the_users_code_reads_stays_theirs():
    def solve(instances):
        return instances.solve(growth=1 + instances.settings["growth"])

    @studies.batched
    def norm(instances, batch):
        return np.linalg.norm(batch.z, instances.settings["order"], axis=1)

    with warnings.catch_warnings(action="error"):
        rows = sweep(**SMALL, study=studies.Study(name="own", solve=solve), vary={"growth": 0.5})
    assert list(rows["objective"]) == list(sweep(**SMALL, solvers="admm[growth=1.5]")["objective"])
    with pytest.warns(StudyWarning, match="Your measure reads order"):
        rows = sweep(**SMALL, measure=norm, vary={"order": [2]})
    np.testing.assert_allclose(rows["norm"], 1)


def test_a_solver_that_does_not_name_a_varied_option_is_pointed_out():
    rl.register("any")(lambda problem, **options: rl.solve(problem, "admm", **options))
    with pytest.warns(StudyWarning, match="any does not get growth"):
        sweep(**TINY, solvers=["admm", "any"], vary={"growth": [2]})


def test_a_bad_varied_option_is_refused_before_the_run():
    with pytest.raises(rl.InputError, match=r"growth is 0\.5"):
        sweep(**SMALL, vary={"growth": [0.5]})


UNUSED = {
    "vary names k_factor": lambda: sweep(**TINY, channel_model="rician", vary={"k_factor": [1]}),
    "sets growth in its label": lambda: sweep(**TINY, solvers="admm[growth=2]", vary={"growth": 3}),
    "growth have no effect where": lambda: sweep(
        **TINY, solvers="admm[penalty=50]", vary={"growth": [2]}
    ),
    "must use receiver_rho": lambda: csi.run(
        **TINY, **BAND, solvers="zf", emission=1, delta=0.1, measure=lambda p, s: s.rho
    ),
    "The constant growth": lambda: sweep(**TINY, constants={"growth": 3}),
    "tolerance is one of": lambda: convergence.run(**TINY, vary={"tolerance": [0.1]}),
    "tolerance has no effect on admm.tol": lambda: convergence.run(
        **TINY, solvers="admm[tolerance=0.1]", tolerance=0.01
    ),
    "normalize has no effect": lambda: sweep(**TINY, normalize="realization"),
    "retry_failed has no effect": lambda: sweep(**TINY, retry_failed=True),
    "overwrite has no effect": lambda: sweep(**TINY, overwrite=True),
    "pilots has no effect": lambda: ofdm.run(**TINY, solvers="zf", receiver="blind", pilots=3),
    "without the design 'joint'": lambda: block.run(
        **TINY, solvers="zf", length=3, design="per-vector", receiver="blind"
    ),
}


@pytest.mark.parametrize("message", UNUSED)
def test_a_setting_with_no_effect_is_named(message):
    with pytest.warns(StudyWarning, match=message):
        UNUSED[message]()


def echoes(rng, users, antennas, taps=3):
    return rng.normal(size=(taps, users, antennas))


def test_a_model_keeps_the_taps_that_it_was_given():
    models = [functools.partial(echoes, taps=2), "los"]
    rows = sweep(**TINY, **BAND, channel_model=models)
    assert list(rows["taps"][:2]) == [2, 4]
    assert [len(studies.instance(rows, k).taps) for k in (0, 1)] == [2, 4]
    with pytest.warns(StudyWarning, match="sets its taps"):
        rows = sweep(**TINY, **BAND, channel_model=models, taps=[1, 5])
    assert list(rows["taps"][rows["trial"] == 0]) == [2, 1, 5]
    with pytest.warns(StudyWarning, match="pass taps=3"):
        assert set(sweep(**TINY, **BAND, channel_model=echoes)["taps"]) == {4}


@pytest.mark.parametrize("kind", [{}, {"length": 3}])
def test_a_measure_sees_the_run_that_its_row_reports(kind):
    def seen(problem, solution):
        return {"value": solution.objective, "steps": solution.iterations, "s": solution.runtime}

    rows = bound.run(**SMALL, **kind, ratios=[0.3, 1.01], max_iterations=4, measure=seen)
    assert rows["iterations"].max() > 4
    assert list(rows["steps"]) == list(rows["iterations"])
    assert list(rows["value"]) == list(rows["objective"])
    assert list(rows["s"]) == list(rows["runtime"])


@pytest.mark.parametrize(
    ("study", "settings", "name", "values"),
    [
        (block, {"length": 12, "receiver": "pilots", "design": "joint"}, "pilots", [2, 8]),
        (ofdm, {"receiver": "pilots", **BAND}, "pilots", [2, 4]),
        (convergence, {}, "max_iterations", [2, 5]),
    ],
)
@pytest.mark.parametrize("seeds", [(0, 0), (0, 1)])
def test_joined_runs_with_different_constants_stay_apart(study, settings, name, values, seeds):
    runs = [
        study.run(**TINY, **settings, **{name: value}, solvers="admm", seed=seed)
        for value, seed in zip(values, seeds, strict=True)
    ]
    summary = study.summarize(pd.concat(runs))
    assert list(summary[name]) == values
    assert_same_rows(summary.drop(columns=name), pd.concat(map(study.summarize, runs)))


def test_joined_sweeps_keep_a_users_varied_setting_apart():
    runs = [sweep(**TINY, vary={"growth": growth}, seed=growth) for growth in (2, 3)]
    assert list(studies.summarize(pd.concat(runs))["growth"]) == [2, 3]
    first_lacks_it = pd.concat([sweep(**TINY), *runs]).sort_index(axis=1)
    assert list(studies.summarize(first_lacks_it)["growth"].fillna(0)) == [0, 2, 3]


@pytest.mark.filterwarnings("ignore:vary names growth")
@pytest.mark.usefixtures("no_figures")
def test_a_solver_that_is_only_redone_keeps_its_varied_option(tmp_path):
    case = TINY | {"vary": {"growth": [1.05, 3]}, "out": tmp_path}
    before = sweep(**case, solvers=["admm", "zf"])
    sweep(**case, solvers="zf", redo="admm")
    assert_same_rows(studies.load(tmp_path), before)


@pytest.mark.usefixtures("no_figures")
def test_a_folder_whose_varied_option_a_release_ignored_says_so(tmp_path):
    sweep(**TINY, solvers=["admm", "zf"], vary={"growth": [2]}, out=tmp_path)
    manifest = tmp_path / "run.json"
    manifest.write_bytes(manifest.read_bytes().replace(rl.__version__.encode(), b"0.2.0"))
    with pytest.warns(StudyWarning, match=r'did not pass it.*redo=\["admm"\]'):
        studies.load(tmp_path)


def test_each_subcarrier_has_its_own_estimation_error():
    rows = csi.run(**TINY | {"antennas": 64}, **BAND, solvers="zf", delta=[0, 1], errors="gaussian")
    true, error = (studies.instance(rows, k).H.reshape(6, -1) for k in (0, 1))
    correlations = np.corrcoef(np.vstack([error, true[:1]]))
    assert abs(correlations - np.eye(7)).max() < 0.3  # each is about 1/√128
    assert np.mean(abs(error) ** 2) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("kind", [{"length": 6}, BAND, BAND | {"emission": 30}])
def test_csi_scores_each_receiver_on_the_true_channel(kind):
    case = TINY | kind | {"solvers": "homotopy", "modulation": "16qam"}
    rows = csi.run(**case, delta=[0, 0.3], errors="uniform", receiver=block.RECEIVERS, pilots=2)
    seeds = sweep(**case, measure=studies.batched(lambda instances, _: instances.seeds))["<lambda>"]
    for k, row in rows[rows["delta"] > 0].iterrows():
        estimate, true = studies.instance(rows, k), studies.instance(rows, k - 3)
        z = rl.solve(estimate, "homotopy").z
        heard = rl.equalized(estimate, z, 1.0, noise=0)
        noise = heard.size * true.noise_variance
        rho = np.vdot(true.S, heard).real / (np.vdot(heard, heard).real + noise)
        seed = int(seeds[row["trial"]])
        rates = rl.error_rates(true, z, rho, receiver=row["receiver"], pilots=2, seed=seed)
        assert (row["ber"], row["mse"]) == pytest.approx((rates.ber, rates.mse))
    assert "counted if blind" in csi.plot(rows).axes[0].get_ylabel().replace("\n", " ")
    with pytest.raises(rl.InputError, match="needs many symbols"):
        csi.run(**TINY, receiver="blind")
