"""Files and objects of other tools, to and from a `Model`."""
