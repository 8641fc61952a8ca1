"""GillesPy2 models: objects and Python files."""
