"""How much a user's file may ask of the readers. docs/traces.md lists these."""

MAX_BYTES = 8 * 2**30
"""Of all files together, unpacked."""
MAX_ROWS = 200_000_000
MAX_FILES = 200_000
MAX_LAYERS = 4
"""Of packing. A tar.gz has two."""
MAX_EXPANSION = 200
FREE_EXPANSION = 32 * 2**20
"""Up to this many bytes, any expansion is allowed."""
MAX_XML_DEPTH = 64
MAX_METRES = 1e9
MAX_SECONDS = 9e9
"""The emulator's clock, 64 bits of nanoseconds, ends just beyond."""
HEAD_LINES = 100
"""A file shows its format, and a table its header, within this many lines that are not empty."""
