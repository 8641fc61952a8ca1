import os

import pytest

from converters.child_process import in_child_process
from converters.errors import BridgeWarning, UnsupportedError, warn
from converters.network.definitions import CycleError, in_order
from converters.network.expression import Sym


def test_a_result_comes_from_another_process():
    assert in_child_process("asking", os.getppid) == os.getpid()


def test_a_warning_comes_home():
    with pytest.warns(BridgeWarning, match="mind the gap"):
        in_child_process("warning", warn, "mind the gap")


def test_an_error_comes_home_whole():
    with pytest.raises(CycleError, match=r"^defined in a cycle: a → a$") as caught:
        in_child_process("ordering", in_order, {"a": Sym("a")})
    assert caught.value.cycle == ["a", "a"]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import os; os.kill(os.getpid(), 9)", r"crashed its process \(Killed"),
        ("import os; os._exit(0)", "ended its process with the exit code 0"),
        ("1/0", "ended its process with the exit code 1: ZeroDivisionError"),
    ],
)
def test_a_crash_is_an_error(code, message):
    with pytest.raises(UnsupportedError, match=f"^trying {message}"):
        in_child_process("trying", exec, code)


def test_what_it_prints_is_no_data_of_ours(capsys):
    in_child_process("printing", exec, "import sys; print('λ'); sys.stdout.close()")
    assert capsys.readouterr() == ("", "λ\n")
