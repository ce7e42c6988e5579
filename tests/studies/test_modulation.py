"""The modulation study."""

from relaxlab.studies import modulation


def test_64qam_works_after_tabu_search():
    rows = modulation.run(modulation="64qam", snr_db=20, trials=600, jobs=1, quiet=True)
    rates = modulation.summarize(rows).set_index("solver")["ber"]
    assert rates["admm-tabu"] <= 5e-5
    assert 3e-3 < rates["admm"] < 7e-3
