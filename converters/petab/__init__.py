"""PEtab version 1: an SBML model with tables of conditions, measurements and parameters.

The `petab` library is the tests' validator and oracle, and is not loaded here. It takes seconds to
import, follows URLs, and its validator hands a model's initial assignments to SymPy's `eval`.
"""
