"""Tables: read, filter, derive and join."""
