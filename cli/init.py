"""`roadcache init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

_TEMPLATE = Path(__file__).with_name("init-template")
_FILES = ("protocol.py", "scenario.toml", "test_protocol.py")


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="It is made if need be.")] = Path(),
) -> None:
    """Write a small protocol, a scenario and a test to start from.

    \b
    Example:
      roadcache init roadworks
    """
    from ..orchestrator import ScenarioError

    for file in (folder / name for name in _FILES):
        if file.exists() or file.is_symlink():
            raise ScenarioError(f"{file} exists already: choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _FILES:
            (folder / name).write_bytes((_TEMPLATE / name).read_bytes())
    except OSError as error:
        raise ScenarioError(f"cannot write into {folder}: {error.strerror}") from None
    print(f"Wrote {', '.join(_FILES)}. Next:\n")
    if folder != Path():
        print(f"  cd {shlex.quote(str(folder))}")
    print("  roadcache run scenario.toml --messages\n  roadcache tap\n  pytest")
