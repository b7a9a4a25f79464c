"""A small town in which `streaming`, `maps` and `updates` run side by side."""
