"""The format of a store: its layout and checksums, publishing it, and reading it at a URL."""
