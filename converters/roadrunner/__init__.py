"""libRoadRunner, which is given SBML."""
