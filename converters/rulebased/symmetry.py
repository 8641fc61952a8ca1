"""BioNetGen's convention for a rule with identical reactants."""

import math
from collections import Counter
from typing import Any


def symmetry(reactants: Any, products: Any) -> int:
    """What BioNetGen divides a rule's constant by: 2 for A + A >> B."""
    kept = Counter(reactants) & Counter(products)
    return math.prod(map(math.factorial, [*kept.values(), *(Counter(reactants) - kept).values()]))
