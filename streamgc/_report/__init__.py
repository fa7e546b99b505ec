"""The report: one page that shows a clustering, in a size that does not grow with the graph."""
