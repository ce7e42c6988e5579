import pytest

from relaxlab._sweep import scheduler


@pytest.fixture
def solved(monkeypatch):
    """Every row that the scheduler solves."""
    rows, solve = [], scheduler.Scheduler.solve

    def counting(self, missing):
        for key, trials in missing.items():
            rows.extend((*key, t) for t in range(max(trials.edges, default=0)) if t in trials)
        return solve(self, missing)

    monkeypatch.setattr(scheduler.Scheduler, "solve", counting)
    return rows
