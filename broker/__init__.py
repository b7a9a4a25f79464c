"""Frames, topics and transports. The wire protocol is public; this package's names are not."""

__all__: list[str] = []
