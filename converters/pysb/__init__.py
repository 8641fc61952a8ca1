"""PySB models: objects, Python files and JSON."""
