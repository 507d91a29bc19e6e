"""A real plant's use of the library: from its logs to a controller, and from there to a plan."""
