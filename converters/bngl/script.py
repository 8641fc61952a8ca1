"""A BNGL file, parsed and written again: the only text that BioNetGen is ever given.

BioNetGen runs as Perl any line outside a block that looks like a call.
"""

import re
from dataclasses import dataclass, field

from converters.bngl import actions
from converters.bngl.entries import BLOCKS, Entry
from converters.bngl.layout import Block, Line, at, parts_of
from converters.bngl.perl import Call, parse_call
from converters.errors import UnsupportedError, abridged, unknown

_FOR_HYBRIDS = ("population types", "population maps")  # only generate_hybrid_model reads them
_BLOCKS = (*BLOCKS, "reaction rules", "actions", "protocol", *_FOR_HYBRIDS)

_Step = tuple[int, Block | Call]


@dataclass
class Script:
    place: str
    lines: list[tuple[int, str]] = field(default_factory=list)
    """Each with the number of the line that it comes from."""
    sites: dict[str, list[str]] = field(default_factory=dict)
    """Each molecule's sites, as they are declared."""
    doubts: list[str] = field(default_factory=list)
    """What the author of the file should be told."""
    bounds: dict[str, str] | None = None
    """Those of the last `generate_network` so far."""

    def generate(self, number: int, bounds: dict[str, str]) -> None:
        self.bounds = bounds
        given = "".join(f"'{key}'=>{value}," for key, value in bounds.items())
        self.lines.append((number, f"generate_network({{{given}'write'=>0}})"))

    def add_block(self, block: Block) -> None:
        with at(self.place, block.number):
            if self.bounds is not None:
                raise UnsupportedError(f"the block {block.name!r} comes after generate_network")
        self.lines.append((block.number, f"begin {block.name}"))
        for number, code, _ in block.lines:
            entry = Entry(code)
            with at(self.place, number):
                self.lines.append((number, entry.written(block.name)))
            self.sites |= entry.sites
            self.doubts += [f"{self.place}:{number}: {doubt}" for doubt in entry.doubts]
        self.lines.append((block.number, f"end {block.name}"))

    def add_action(self, number: int, call: Call) -> None:
        with at(self.place, number):
            if call.name == "generate_network":
                self.generate(number, actions.bounds_of(call))
            elif call.name in (*actions.CHANGES, *actions.MEMORY, *actions.READS):
                self.lines += [(number, line) for line in actions.written(call)]


def script_of(text: str, place: str, bounds: dict[str, str] | None = None) -> Script:
    """The model as it stands at its first simulation, or else at its last export, or at its end.

    `bounds` are for a text that has no `generate_network`.
    """
    steps, protocol = _steps(text, place)
    calls = {index: step for index, (_, step) in enumerate(steps) if isinstance(step, Call)}
    runs = [index for index, call in calls.items() if call.name in actions.SIMULATIONS]
    exports = [index for index, call in calls.items() if call.name in actions.EXPORTS]
    end = (runs[:1] or exports[-1:] or [len(steps)])[0]
    script, unused = Script(place), []
    for index, (number, step) in enumerate([*steps, *protocol]):
        if isinstance(step, Block):
            script.add_block(step)
        elif index < end:
            script.add_action(number, step)
        elif index == end and runs:
            with at(place, number):
                actions.check_simulation(step)
        elif step.name == "generate_network" and script.bounds is None:
            script.add_action(number, step)  # what came before it needed no network
        elif _changes(step, script, number):
            unused.append((number, step.name))
    if script.bounds is None:
        script.generate(0, bounds or {})
    if unused:
        names = abridged(dict.fromkeys(name for _, name in unused))
        moment = "first simulation" if runs else "last export" if exports else "end"
        script.doubts.append(
            f"{place}:{unused[0][0]}: the model is read as it stands at the file's {moment}, "
            f"so {names} has no effect"
        )
    return script


def _changes(call: Call, script: Script, number: int) -> bool:
    if call.name == "generate_network":
        with at(script.place, number):
            return actions.bounds_of(call) != script.bounds
    return call.name in (*actions.CHANGES, *actions.READS)


def _steps(text: str, place: str) -> tuple[list[_Step], list[_Step]]:
    """What BioNetGen would do, in order; and a protocol that only a scan would run."""
    steps: list[_Step] = []
    protocol: list[_Step] = []
    for part in parts_of(text, place):
        if isinstance(part, Line) and (
            lone := re.fullmatch(r"(?i:parameter|param|par) (.*)", part.code)
        ):
            part = Block(part.number, "parameters", [part._replace(code=lone[1])])
        if isinstance(part, Line) or part.name == "actions":
            for line in [part] if isinstance(part, Line) else part.lines:
                call = _call(line, place)
                if call.name == "quit":
                    return steps, protocol
                if call.name == "simulate_protocol":
                    steps, protocol = steps + protocol, []
                steps.append((line.number, call))
        elif part.name == "protocol":
            protocol = [(line.number, _call(line, place)) for line in part.lines]
        elif part.name not in _BLOCKS:
            raise UnsupportedError(f"{place}:{part.number}: {unknown('block', part.name, _BLOCKS)}")
        elif part.name not in _FOR_HYBRIDS:
            steps.append((part.number, part))
    return steps, protocol


def _call(line: Line, place: str) -> Call:
    with at(place, line.number):
        call = parse_call(re.sub(r"\A\d+ ", "", line.code))
        actions.check_known(call)
    return call
