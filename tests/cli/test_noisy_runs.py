import json

import pytest

NOISY = (
    """awk -v luck=$(wc -l < calls) 'BEGIN { srand(luck); print 1 + (ARGV[1] - 1)^2 + 0.4 * (rand() - 0.5) }' "$@" """
)


@pytest.fixture
def noisy_spec(write_spec):
    return lambda **fields: write_spec(NOISY, **{"x0": [3.0], "method": "auto", "max_evals": 90, **fields})


@pytest.mark.slow
def test_a_run_that_looks_noisy_says_so_once_and_a_revision_gives_the_mean(remote, noisy_spec, client, name):
    run = remote("run", noisy_spec())
    lucky = client.session(name).state().best

    assert (run.out + run.err).count("set noisy = true") == 1
    assert (lucky.value < 0.9, lucky.error) == (True, None)

    revised = remote("run", noisy_spec(noisy=True), "--revise")
    best = client.session(name).state().best

    assert "set noisy = true" not in revised.out
    assert f"Best value: {best.value}, an estimate of the mean with a standard error of 0.0" in revised.out
    assert best.value == pytest.approx(1 + (best.x[0] - 1) ** 2, abs=0.08)


def test_the_best_under_noise_is_a_trial_at_that_point_and_can_be_excluded(remote, noisy_spec, client, name):
    best = json.loads(remote("run", noisy_spec(noisy=True, max_evals=60), "--json", "--workers", 3).out)["best"]
    session = client.session(name)
    trials = {trial.id: trial for trial in session.trials()}

    assert trials[best["id"]].x == best["x"]
    assert len({tuple(trial.x) for trial in trials.values()}) < len(trials)

    session.exclude(best["id"])
    after = session.state().best

    assert after.id != best["id"]
    assert after.error < 0.1


@pytest.mark.slow
def test_a_flat_function_stalls_with_a_note_and_stays_so_through_a_rebuild(client, name):
    session = client.create(name=name, x0=[1.0], seed=1)

    state = session.run(lambda x: 2.0)
    session.exclude(session.trials()[-1].id)

    assert state.stop_reason == session.state().stop_reason == "stalled"
    assert "plateau" in session.state().notes[0]
