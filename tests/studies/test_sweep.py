"""A researcher's own question, on public names alone."""

import re
import warnings
from functools import partial

import numpy as np
import pytest
from runs import SMALL, assert_same_rows, python, small_run

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies import ber, bound, convergence, csi, gap, modulation, runtime, tradeoff


def keyhole(rng, users, antennas, rank=1):
    return rng.normal(size=(users, rank)) @ (rng.normal(size=(rank, antennas, 2)) @ [1, 1j])


def measure(problem, solution):
    rates = rl.error_rates(problem, solution.z, solution.rho)
    return {"ber": rates.ber, "peak": abs(problem.H @ solution.z).max()}


def sweep(**settings):
    return studies.sweep(**SMALL | {"solvers": ["admm", "squid"]} | settings)


@pytest.mark.usefixtures("no_figures")
def test_a_row_is_its_instance_solved_and_measured(tmp_path):
    case = {"antennas": [4, 8], "channel_model": keyhole, "measure": measure, "trials": 3}
    rows = sweep(**case, jobs=2, out=tmp_path)
    assert_same_rows(rows, sweep(**case))
    for table in (rows, studies.load(tmp_path)):
        for row in table.itertuples():
            problem = studies.instance(table, row.Index)
            solution = rl.solve(problem, row.solver)
            assert np.linalg.matrix_rank(problem.H) == 1
            assert (row.objective, row.sent_power) == pytest.approx((solution.objective, 1))
            assert {"ber": row.ber, "peak": row.peak} == pytest.approx(measure(problem, solution))


@pytest.mark.parametrize(
    "study", [ber, bound, convergence, csi, gap, modulation, runtime, tradeoff]
)
def test_every_study_takes_a_measure_and_a_model(study):
    solvers = {} if study is bound else {"solvers": ["admm"]}
    settings = SMALL | solvers | {"trials": 2, "snr_db": 5}
    rows = study.run(**settings, channel_model=["los", keyhole], measure=measure)
    assert (rows["status"] != "failed").all()
    summary = study.summarize(rows)
    assert set(summary["channel_model"]) == {"los", "keyhole"}
    assert (summary["peak_low"] <= summary["peak"]).all()
    if "mse" in rows:  # the study's own column stays, and a measure sees the true channel
        np.testing.assert_allclose(rows["own_ber"], rows["ber"])


@pytest.mark.usefixtures("no_figures")
def test_the_instance_of_an_estimate_and_of_a_file(tmp_path):
    H = np.random.default_rng(0).normal(size=(5, 4, 6, 2)) @ [1, 1j]
    np.save(tmp_path / "h.npy", H)
    file = {"channels": tmp_path / "h.npy", "axes": "realization,user,antenna"}
    for k, case in enumerate([{}, {"channels": H}, file]):
        small_run(csi, delta=0.3, trials=3, solvers=["admm"], out=tmp_path / str(k), **case)
        rows = studies.load(tmp_path / str(k))
        assert rl.solve(studies.instance(rows, 7)).objective == pytest.approx(rows["objective"][7])
    with pytest.raises(ValueError, match="have changed"):
        studies.instance(rows, 7, channels=H + 1)


@pytest.mark.usefixtures("no_figures")
def test_in_a_new_process_a_model_is_taken_only_if_it_is_the_same(tmp_path):
    source = "def flat(rng, users, antennas): return rng.normal(size=(users, antennas))\n"
    start = f"from relaxlab import studies\nimport relaxlab as rl\nfolder = {str(tmp_path)!r}\n"
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    expected = sweep(channel_model=namespace["flat"], out=tmp_path)["objective"][4]
    code = f"""{start}
rows = studies.load(folder)
for definition in ["", {source.replace("normal", "random")!r}, {source!r}]:
    exec(definition)
    try:
        print(rl.solve(studies.instance(rows, 4)).objective)
    except ValueError as error:
        print(error)
"""
    absent, edited, found = python(code).splitlines()
    assert "is not at hand" in absent
    assert "differs from that run's" in edited
    assert float(found) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: np.ones((6, 2)), "shape"),
        (lambda: np.nan, "NaN|shape"),
        (lambda: np.full((2, 6), np.nan), "NaN|shape"),
        (lambda: None, "NoneType|object"),
    ],
)
def test_a_users_function_that_goes_wrong_costs_only_its_rows(wrong, message, capsys):
    def moody(rng, users, antennas):
        H = rng.normal(size=(users, antennas))
        return wrong() if H[0, 0] > 0.5 else H

    def picky(problem, solution):
        return {"x": wrong() if problem.H[0, 0].real < -0.5 else 1.0}

    healthy = sweep(channel_model=lambda rng, users, antennas: rng.normal(size=(users, antennas)))
    corner = np.array([studies.instance(healthy, k).H[0, 0].real for k in healthy.index])
    rows = sweep(channel_model=moody, measure=picky, quiet=False)
    assert list(rows["status"] == "failed") == list(abs(corner) > 0.5)
    assert rows["message"][corner > 0.5].str.match(f"The channel model moody: .*({message})").all()
    assert rows["message"][corner < -0.5].str.match(f"The measure picky: .*({message})").all()
    assert list(rows["objective"].dropna()) == list(healthy["objective"][abs(corner) <= 0.5])
    assert re.search("rows of squid failed.*(moody|picky)", capsys.readouterr().out)


def test_a_batched_measure_gives_what_a_plain_one_does_and_a_plain_one_sees_the_model():
    @studies.batched
    def fast(instances, batch):
        peak = abs(instances.received(batch.z)).max(axis=1)
        return {"ber": instances.error_rates(batch.z, batch.rho)["ber"], "peak": peak}

    columns = ["ber", "peak"]
    np.testing.assert_allclose(sweep(measure=fast)[columns], sweep(measure=measure)[columns])
    rows = sweep(solvers="linf", trials=2, measure=lambda _, solution: {"v": solution.model.value})
    np.testing.assert_allclose(rows["v"], rows["lower_bound"], rtol=1e-4)


def channels(label, trials=3000):
    drawn = []
    keep = studies.batched(lambda instances, _: drawn.append(instances.H) or {})
    sweep(solvers="mrt", snr_db=0, trials=trials, channel_model=label, measure=keep)
    return np.concatenate(drawn)


def test_the_built_in_models_have_their_stated_laws():
    H = channels("correlated[correlation=0.6]").reshape(-1, 6)
    lags = abs(np.subtract.outer(np.arange(6), np.arange(6)))
    np.testing.assert_allclose(H.T @ H.conj() / len(H), 0.6**lags, atol=0.05)
    H = channels("los", 50)
    np.testing.assert_allclose(abs(H), 1)
    np.testing.assert_allclose(np.diff(H[..., 1:] / H[..., :-1]), 0, atol=1e-12)
    power = abs(channels("rician[k_factor=3]")) ** 2
    assert (power.mean(), power.var()) == pytest.approx((1, 7 / 16), rel=0.04)  # (1 + 2K)/(1 + K)²
    np.testing.assert_allclose(channels("rician[k_factor=0]", 5), channels("rayleigh", 5))


def test_models_are_labelled_and_two_of_one_name_are_refused():
    rows = sweep(channel_model=[partial(keyhole, rank=2), keyhole], trials=1)
    assert list(rows["channel_model"].unique()) == ["keyhole[rank=2]", "keyhole"]
    with pytest.raises(ValueError, match="Two channel models are called <lambda>"):
        sweep(channel_model=[lambda *_: 1, lambda *_: 2])


def test_a_solver_that_sends_too_much_power_is_named():
    for name, gain in (("loud", 10), ("fair", 1)):
        rl.register(name, quantized=False)(lambda p, gain=gain: gain * rl.solve(p, "zf-ideal").z)
    with pytest.warns(studies.StudyWarning, match=r"loud sends a mean power of (9|10)\d"):
        rows = small_run(solvers=["loud", "zf-ideal"], trials=40)
    np.testing.assert_allclose(rows["sent_power"][::2], 100 * rows["sent_power"][1::2].to_numpy())
    with warnings.catch_warnings(action="error", category=studies.StudyWarning):
        small_run(solvers=["fair"], trials=40)


def test_hints_name_the_real_settings():
    for wrong, right in (("snr", "snr_db"), ("solver", "solvers"), ("trails", "trials")):
        with pytest.raises(ValueError, match=f"use '{right}'"):
            small_run(**{wrong: 1})
    assert len(small_run(snr_db=np.array(5.0), trials=np.array(2), antennas=np.array(4))) == 4


def test_a_measure_with_the_name_of_an_unused_setting_leaves_the_instance_alone():
    def lengths(instances, batch):
        return {"length": np.full(len(instances), 9.0)}

    study = studies.Study(name="own", measure=lengths, columns={"length": np.nan})
    rows = studies.sweep(**SMALL, solvers="zf", study=study)
    problem = studies.instance(rows, 0)
    assert problem.kind == "flat"
    assert rl.solve(problem, "zf").objective == pytest.approx(rows["objective"][0])
