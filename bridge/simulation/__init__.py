"""Running a model: once, many times, or over a scan; and what to make of the result."""
