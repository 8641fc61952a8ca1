"""Small ODEs, written as formulas."""

from converters.network import Assignment, Event, Network, Parameter
from converters.network.expression import Num
from converters.network.expression.infix import parse_infix


def equations(rates, events=(), **starts):
    """An event is (trigger, {target: value}), perhaps with a dict of its other fields."""

    def formula(text):
        return parse_infix(text, starts) if isinstance(text, str) else Num(float(text))

    def assignments(formulas):
        return tuple(Assignment(name, formula(each)) for name, each in formulas.items())

    def event(number, trigger, values, more=None):
        fields = {k: v if isinstance(v, bool) else formula(v) for k, v in (more or {}).items()}
        return Event(f"e{number}", formula(trigger), assignments(values), **fields)

    return Network(
        parameters=tuple(Parameter(name, formula(each), False) for name, each in starts.items()),
        rate_rules=assignments(rates),
        events=tuple(event(number, *each) for number, each in enumerate(events)),
    )
