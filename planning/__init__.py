"""How many copies of what, and where: the planners of Vigneri et al. as pure functions.

A planner turns a `Demand` and a `Fleet` into counts of copies, `round_replicas` makes them whole, and
`place` puts them on vehicles. The `*_offload` functions give the models' value of any counts.
"""

from .accuracy import download_error, exact_download_offload, finite_video_offload, video_error
from .cells import cell_offload, fill_cells
from .chunks import (
    chunk_offload,
    contact_success,
    most_popular_chunks,
    per_chunk,
    two_step,
    two_step_proportional,
)
from .coverage import choose_sites, spread_segments
from .deadlines import (
    DeadlinePlan,
    Patience,
    common_deadline,
    download_offload,
    mean_slowdown,
    single_contact_offload,
)
from .encounters import Encounters
from .errors import PlanError
from .inputs import Demand, Fleet, viewing_curve
from .placement import Placement, place
from .qoe import qac, qac_bound, qac_deadlines
from .rounding import round_replicas
from .single_contact import fixed, qac_sc
from .split import HitRates, Tastes, mesh_hit_rates, prefill
from .tuning import TunedPlan, tune
from .videos import (
    low_density,
    lru_occupancy,
    most_popular,
    optimal,
    random_allocation,
    stability_cap,
    video_offload,
)

__all__ = [
    "DeadlinePlan",
    "Demand",
    "Encounters",
    "Fleet",
    "HitRates",
    "Patience",
    "Placement",
    "PlanError",
    "Tastes",
    "TunedPlan",
    "cell_offload",
    "choose_sites",
    "chunk_offload",
    "common_deadline",
    "contact_success",
    "download_error",
    "download_offload",
    "exact_download_offload",
    "fill_cells",
    "finite_video_offload",
    "fixed",
    "low_density",
    "lru_occupancy",
    "mean_slowdown",
    "mesh_hit_rates",
    "most_popular",
    "most_popular_chunks",
    "optimal",
    "per_chunk",
    "place",
    "prefill",
    "qac",
    "qac_bound",
    "qac_deadlines",
    "qac_sc",
    "random_allocation",
    "round_replicas",
    "single_contact_offload",
    "spread_segments",
    "stability_cap",
    "tune",
    "two_step",
    "two_step_proportional",
    "video_error",
    "video_offload",
    "viewing_curve",
]
