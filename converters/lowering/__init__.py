"""What a network means to a target that is simpler than SBML."""
