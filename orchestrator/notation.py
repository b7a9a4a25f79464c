"""How scenarios are written, for the folders above this one, whose own files use the same notation."""

from ..nodes.units import DISTANCE, DURATION, FREQUENCY, RATE, SIZE, SPEED
from ..nodes.units import Settings as Settings
from ..traces.text import read_text as read_text

DIMENSIONS = (SIZE, DURATION, DISTANCE, RATE, SPEED, FREQUENCY)
