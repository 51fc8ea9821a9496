"""The .psz archive. docs/format.md specifies it."""
