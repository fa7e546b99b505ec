"""From edges in any order to a store: number the nodes, and sort the edges into rows."""
