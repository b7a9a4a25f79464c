"""The `roadcache` command. Its flags are public; this package's names are not."""

__all__: list[str] = []
