"""From measurements to the values of parameters, with their errors and intervals."""
