import itertools

import pytest

import bridge
from bridge.cli.commands import app
from bridge.simulation.progress import Commentary


class Listener(Commentary):
    """By its clock, each piece of news comes a second after the last."""

    def __init__(self):
        super().__init__("model", itertools.count().__next__)
        self.said, self.shares = [], []

    def say(self, message):
        self.said.append(message)

    def advanced(self, share):
        self.shares.append(share)
        super().advanced(share)


def turnover(molecules):
    reactions = {
        "make": {"equation": "-> A", "k": molecules},
        "decay": {"equation": "A ->", "k": 1},
    }
    return bridge.Model("turnover", species={"A": molecules}, reactions=reactions)


@pytest.mark.filterwarnings("ignore:.*rounded")
def test_the_command_suggests_ode_at_10_uM(capsys):
    app(["run", "haemoglobin", "--until", "1us", "--outputs", "O2"], standalone_mode=False)
    data, said = capsys.readouterr()
    assert said.startswith("SSA follows each of the 36,133 molecules of O2; `--method ode`")
    assert data.startswith("run,time,O2\n")


@pytest.mark.parametrize(
    ("molecules", "method", "is_suggested"),
    [(6000, None, True), (6000, "ssa", False), (60, None, False)],
)
def test_ode_is_suggested_at_once_only_for_many_molecules(molecules, method, is_suggested):
    listener = Listener()
    bridge.simulate(turnover(molecules), 0.01, 2, method=method, progress=listener)
    assert any("--method ode" in line for line in listener.said) == is_suggested


def test_a_long_wait_is_told_of_early_and_then_seldom():
    listener = Listener()
    for second in range(1, 101):
        listener.advanced(second / 100)
    assert listener.said == [
        f"model: {done}% done, about {100 - done} s to go" for done in (3, 7, 19, 55)
    ]


@pytest.mark.parametrize("jobs", [1, 2])
def test_slow_runs_get_the_suggestion_once(jobs):
    listener = Listener()
    listener.advanced(0)
    bridge.simulate(turnover(60), 1, runs=40, seed=1, jobs=jobs, progress=listener)
    assert listener.shares == sorted(listener.shares)
    assert listener.shares[-1] == 1
    assert sum("--method ode" in line for line in listener.said) == 1


def test_native_reports_within_a_run_and_gives_the_same_result():
    listener, model = Listener(), turnover(6000)
    heard = bridge.simulate(model, 1000, 2, seed=1, progress=listener)
    assert 0 < next(share for share in listener.shares if share) < 0.9
    assert heard.equals(bridge.simulate(model, 1000, 2, seed=1))


def test_a_script_is_left_in_peace(capsys):
    bridge.simulate(turnover(6000), 0.01, 2)
    assert capsys.readouterr().err == ""
