"""`city` has no nodes of its own: its scenario names the systems that do."""

from pathlib import Path

from ..system import System

SYSTEM = System(Path(__file__).with_name("city.toml"), tied_to_trace=["area"])
