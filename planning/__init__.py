"""How many copies of what, and where: the planners of Vigneri et al. as pure functions.

A planner turns a `Demand` and a `Fleet` into counts of copies, `round_replicas` makes them whole, and
`place` puts them on vehicles. The `*_offload` functions give the models' value of any counts.
"""

from .chunks import (
    chunk_offload,
    contact_success,
    most_popular_chunks,
    per_chunk,
    two_step,
    two_step_proportional,
)
from .errors import PlanError
from .inputs import Demand, Fleet, viewing_curve
from .placement import Placement, place
from .rounding import round_replicas
from .videos import low_density, most_popular, optimal, random_allocation, stability_cap, video_offload

__all__ = [
    "Demand",
    "Fleet",
    "Placement",
    "PlanError",
    "chunk_offload",
    "contact_success",
    "low_density",
    "most_popular",
    "most_popular_chunks",
    "optimal",
    "per_chunk",
    "place",
    "random_allocation",
    "round_replicas",
    "stability_cap",
    "two_step",
    "two_step_proportional",
    "video_offload",
    "viewing_curve",
]
