"""The small languages of a model file: formulas, quantities and reaction equations.

They are parsed here, and never handed to `eval` or `sympify`.
"""
