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
        "model: 3.0% done, about 97 s to go",
        "model: 7.0% done, about 93 s to go",
        "model: 19% done, about 81 s to go",
        "model: 55% done, about 45 s to go",
    ]


def test_a_wait_for_a_compiler_gets_no_advice():
    listener = Listener()
    listener.advice = "advice"
    for _ in range(20):
        listener.advanced(0)
    assert listener.said == [*["model: still running"] * 3, "advice"]


def test_slow_runs_get_the_suggestion_once():
    listener = Listener()
    bridge.simulate(turnover(60), 1, runs=40, seed=1, jobs=1, progress=listener)
    assert listener.shares == sorted(listener.shares)
    assert listener.shares[-1] == 1
    assert sum("--method ode" in line for line in listener.said) == 1


def test_native_reports_within_a_run_and_gives_the_same_result():
    listener, model = Listener(), turnover(6000)
    heard = bridge.simulate(model, 1000, 2, seed=1, progress=listener)
    assert 0 < next(share for share in listener.shares if share) < 0.9
    assert heard.equals(bridge.simulate(model, 1000, 2, seed=1))


def test_workers_are_heard_within_their_runs():
    class Enough(Exception):
        pass

    class Impatient(Listener):
        def advanced(self, share):
            if share:
                raise Enough(share)

    with pytest.raises(Enough) as heard:
        bridge.simulate(turnover(6000), 1e9, 2, runs=2, jobs=2, progress=Impatient())
    assert heard.value.args[0] < 0.5


def test_a_script_is_left_in_peace(capsys):
    bridge.simulate(turnover(6000), 0.01, 2)
    assert capsys.readouterr().err == ""
