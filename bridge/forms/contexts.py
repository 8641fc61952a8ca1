"""The local contexts in which a step or a formula has one value. Each becomes a rule."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from bridge.forms.formulas import in_state, width_of
from bridge.forms.site_graphs import is_attached, with_hosts_named
from bridge.model.components import Complex, Pattern
from bridge.model.steps import Step
from bridge.model.surroundings import Surroundings
from converters.errors import LimitError
from converters.network.expression import ONE, RELATIONS, ZERO, Expr, Op, names_in, substitute, walk

MAX_CONTEXTS = 1 << 14
"""For one step or one formula."""


def values_of(formula: Expr, complex_: Complex) -> Iterator[tuple[Pattern, Expr]]:
    """The contexts in which the formula is not 0, with its value in each."""
    for context in contexts(complex_, [], [formula]):
        if (value := in_state(formula, complex_, context.ones)) != ZERO:
            yield context, value


def contexts_of(step: Step, around: Surroundings) -> Iterator[Pattern]:
    blocked = (*step.blocked_before, *step.blocked_after)
    terms = [Pattern(term) for terms in (step.energy_change, *step.binding) for term in terms]
    for context in contexts(step.complex, terms, [step.on], blocked, around.rivals):
        bonds = context.ones | step.before.ones | step.after.ones
        # A context that would release fewer than zero occurs in no allowed state.
        if min(step.exchange(step.change_in(context.ones))[1], default=0) >= 0 and all(
            is_attached(name, bonds) for name in context.ones
        ):
            yield from with_hosts_named(around, context)


def too_many_rules() -> LimitError:
    return LimitError(
        f"this needs more rules than the limit of {MAX_CONTEXTS:,}; "
        "use --form variables, or for equal sites --form counts"
    )


def contexts(
    complex_: Complex,
    terms: Sequence[Pattern],
    formulas: Sequence[Expr],
    blocked: Sequence[Pattern] = (),
    rivals: Callable[[str], frozenset[str]] = lambda _: frozenset(),
) -> Iterator[Pattern]:
    """Disjoint patterns, in each of which every term and formula has one value.

    They are the leaves of a decision tree that asks only about variables that still matter.
    Of two that matter alike, the complex's earlier is asked first; so a bond precedes its guest.
    `rivals` gives the variables that are 0 wherever one is 1.
    """
    # No choice settles a comparison of a sum before the last, so that search would be in vain.
    compared = (n for f in formulas for n in walk(f) if isinstance(n, Op) and n.name in RELATIONS)
    if not complex_.forbidden and any(1 << width_of(n, complex_) > MAX_CONTEXTS for n in compared):
        raise too_many_rules()
    pending = [(Pattern(), list(terms), list(formulas), list(blocked))]
    found = 0
    while pending:
        known, open_terms, open_formulas, barred = pending.pop()
        mentions = Counter(name for pattern in (*barred, *open_terms) for name in pattern.variables)
        mentions.update(name for f in open_formulas for name in names_in(f) if name in complex_.on)
        if not mentions:
            found += 1
            if found > MAX_CONTEXTS:
                raise too_many_rules()
            yield known
            continue
        name = max(complex_.ordered(mentions), key=mentions.__getitem__)
        asked = frozenset([name])
        for bit, choice in ((1, Pattern(asked, rivals(name))), (0, Pattern(zeros=asked))):
            here = Pattern(known.ones | choice.ones, known.zeros | choice.zeros)
            left = [p for each in barred if (p := each.given(choice))]
            impossible = (
                p for p in complex_.forbidden_with.get(name, ()) if p.given(here) == Pattern()
            )
            if Pattern() not in left and not any(impossible):
                pending.append(
                    (
                        here,
                        [p for each in open_terms if (p := each.given(choice))],
                        [
                            substitute(f, {name: ONE if bit else ZERO}, tidy=True)
                            for f in open_formulas
                        ],
                        left,
                    )
                )
