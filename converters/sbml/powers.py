"""Spelling the powers in a rate law so that COPASI keeps them.

COPASI's importer takes a product of symbols for mass action without looking at the powers in it,
unless they are of a species and by a number. It runs k·A·p² as k·A, with no warning. A number among
the factors stops that, and a factor of 1 changes nothing for any other reader.
"""

from collections.abc import Container, Iterator

from converters.network.expression import NOW, Expr, Num, Op, Sym, is_negated, terms_of
from converters.network.units import NUMBER


def with_powers_kept(law: Expr, species: Container[str]) -> Expr:
    terms = terms_of(law)
    if len(terms) > 2 or not any(_looks_like_mass_action(term, species) for term in terms):
        return law
    first = terms[0]
    factors = first.args if isinstance(first, Op) and first.name == "mul" else (first,)
    marked = Op("mul", (Num(1.0, NUMBER), *factors))
    return Op("add", (marked, terms[1])) if len(terms) == 2 else marked


def with_plain_exponent(factor: Expr) -> Expr:
    """A² as A·A, which COPASI knows for mass action and which needs no unit on the 2."""
    match factor:
        case Op("pow", (base, Num(count))) if count in (2, 3, 4):
            return Op("mul", (base,) * int(count))
    return factor


def _looks_like_mass_action(term: Expr, species: Container[str]) -> bool:
    dropped = False
    for factor in _factors(term):
        match factor:
            case Op("pow", (Sym(name), Num())) if name in species:
                pass
            case Op("pow", (base, _)) if isinstance(base, Sym) or base == NOW:
                dropped = True
            case Op("add", (forward, back)) if is_negated(back):  # volume · (forward − back)
                dropped |= any(_looks_like_mass_action(each, species) for each in (forward, back))
            case _ if not isinstance(factor, Sym):
                return False
    return dropped


def _factors(term: Expr) -> Iterator[Expr]:
    if isinstance(term, Op) and term.name in ("mul", "div", "neg"):
        for arg in term.args:
            yield from _factors(arg)
    else:
        yield term
