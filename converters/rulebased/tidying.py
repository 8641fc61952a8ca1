"""Formulas as a person would write them in a language that has no units."""

from collections.abc import Collection

from converters.network.expression import Expr, Num, Op, Sym, add, mul, rewrite, terms_of


def tidied(formula: Expr, energies: Collection[str]) -> Expr:
    """Without the factors of 1 M, and with exp(RT*ln(K)/RT) as K. RT is among the `energies`."""

    def cancelled(node: Expr) -> Expr | None:
        match node:
            case Op("div", (top, Sym(name) as thermal)) if name in energies:
                return _without(top, thermal)
            case Op("exp", (inner,)) if (exponent := cancelled(inner)) is not None:
                terms = terms_of(exponent)
                logs = [
                    each.args[0] for each in terms if isinstance(each, Op) and each.name == "ln"
                ]
                return mul(*logs) if len(logs) == len(terms) else Op("exp", (exponent,))
        return None

    return rewrite(rewrite(formula, _bare, tidy=True), cancelled, tidy=True)


def _bare(node: Expr) -> Expr | None:
    return Num(node.value) if isinstance(node, Num) and node.unit is not None else None


def _without(formula: Expr, factor: Expr) -> Expr | None:
    """The formula over the factor, if each of its terms has that."""
    match formula:
        case Op("add", args):
            parts = [part for arg in args if (part := _without(arg, factor)) is not None]
            return add(*parts) if len(parts) == len(args) else None
        case Op("neg", (inner,)) if (part := _without(inner, factor)) is not None:
            return -part
        case Op("mul", args) if factor in args:
            at = args.index(factor)
            return mul(*args[:at], *args[at + 1 :])
    return None
