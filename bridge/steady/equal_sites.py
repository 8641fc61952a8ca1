"""Reading any formula off a complex whose equal sites are counted."""

from collections.abc import Hashable, Sequence

from bridge.forms.normal_form import normal_form
from bridge.forms.symmetry import Group
from converters.errors import LimitError
from converters.network.expression import Expr, Sym, add, substitute

_MAX_IMAGES = 20_000


class Exchanges:
    """One state stands for all orders of equal sites, so a formula is averaged over those."""

    def __init__(self, groups: Sequence[Group]) -> None:
        # One exchange and one rotation give every other order.
        turns = (sites for group in groups if len(group) > 1 for sites in (group[:2], group))
        self._renamings = [
            {
                old: Sym(new)
                for pair in zip(sites, [*sites[1:], sites[0]])
                for old, new in zip(*pair)
            }
            for sites in turns
        ]
        self._means: dict[Hashable, Expr] = {}

    def averaged(self, formula: Expr) -> Expr:
        if not self._renamings:
            return formula
        key = normal_form(formula, {})
        if key not in self._means:
            images, pending = {key: formula}, [formula]
            while pending:
                last = pending.pop()
                for image in (substitute(last, each) for each in self._renamings):
                    if images.setdefault(normal_form(image, {}), image) is image is not last:
                        pending.append(image)
                if len(images) > _MAX_IMAGES:
                    raise LimitError(
                        f"a formula over some equal sites has more than the limit of "
                        f"{_MAX_IMAGES:,} orders to be averaged over; leave out --fluxes"
                    )
            self._means |= dict.fromkeys(images, add(*images.values()) / len(images))
        return self._means[key]
