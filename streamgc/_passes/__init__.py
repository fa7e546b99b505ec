"""Reading a graph: passes over all its rows, and the rows of a few nodes."""
