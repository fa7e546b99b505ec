"""Tables: arrays on disk, and the sorts and joins between them."""
