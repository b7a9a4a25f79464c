"""Fleets of containers. The `fleet` command is public; this package's names are not."""

__all__: list[str] = []
