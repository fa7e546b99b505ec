"""Names that pickles of an earlier release refer to."""
