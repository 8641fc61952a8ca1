"""Names for the factors of 1 that only put a formula's units right.

Most tools show no unit on a number, so k*exp(e/RT)*1 looks like a slip where
k*exp(e/RT)*one_molar does not.
"""

from dataclasses import replace

from converters.network import Assignment, Meta, Network, Parameter
from converters.network.expression import Expr, Num, Op, Sym, mul, rewrite
from converters.network.identifiers import Namer
from converters.network.transform import network_with
from converters.network.units import AMOUNT, CONCENTRATION, Dimension
from converters.sbml.powers import with_plain_exponent

_ABOUT = "Only a unit: its value is 1."


def is_unit_factor(parameter: Parameter) -> bool:
    return _ABOUT in parameter.meta.notes


def with_named_unit_factors(network: Network) -> Network:
    """Each is a rule, so that no tool offers it for editing or fitting."""
    namer, names = Namer(network.ids), dict[Dimension, str]()
    one_amount = "one_molecule" if network.units.amount == "item" else "unit_amount"
    labels = {CONCENTRATION: "one_molar", AMOUNT: one_amount}

    def power_of(node: Expr) -> tuple[Expr, float] | None:
        if not (isinstance(node, Num) and node.value == 1 and isinstance(node.unit, Dimension)):
            return None
        for base, power in ((CONCENTRATION, node.unit.mole), (AMOUNT, node.unit.amount)):
            if power and node.unit == base**power:
                names[base] = names.get(base) or namer.fresh(labels[base])
                return with_plain_exponent(Sym(names[base]) ** abs(power)), power
        return None

    def named(node: Expr) -> Expr | None:
        if not (isinstance(node, Op) and node.name in ("mul", "div")):
            return None
        found = [power_of(arg) for arg in node.args]
        if node.name == "div":
            below = found[1]
            if not below or below[1] < 0:
                return None
            return Op("div", (rewrite(node.args[0], named), below[0]))
        if not any(found):
            return None
        rest = [rewrite(arg, named) for arg, unit in zip(node.args, found) if not unit]
        top = mul(*rest, *(unit for unit, power in filter(None, found) if power > 0))
        return top / mul(*(unit for unit, power in filter(None, found) if power < 0))

    # The names must be there before any formula has them.
    done = {id(formula): rewrite(formula, named) for _, formula in network.distinct_formulas}
    if not names:
        return network
    declared = replace(
        network,
        parameters=(
            *network.parameters,
            *(Parameter(n, None, False, unit, Meta(n, _ABOUT)) for unit, n in names.items()),
        ),
        assignment_rules=(
            *(Assignment(name, Num(1.0, unit)) for unit, name in names.items()),
            *network.assignment_rules,
        ),
    )
    return network_with(declared, lambda formula: done.get(id(formula), formula))
