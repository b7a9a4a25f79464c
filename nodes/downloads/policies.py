"""How many copies of each file the vehicles hold, and how long its users wait for them."""

from dataclasses import dataclass

import numpy as np

from ... import planning
from ...planning import DeadlinePlan, Demand, Fleet, Patience
from ..track import Floats

__all__ = ["Outlook", "Policy"]


@dataclass(frozen=True)
class Outlook:
    """All that a policy may know."""

    demand: Demand
    fleet: Fleet
    patience: Patience
    rng: np.random.Generator


class Policy:
    """Override `plan`. The server rounds its copies, and places them."""

    def plan(self, outlook: Outlook) -> DeadlinePlan:
        """Copies and a deadline for each file."""
        raise NotImplementedError(f"{type(self).__name__} has no method plan")

    def deadlines(self, planned: DeadlinePlan, placed: Floats, outlook: Outlook) -> Floats:
        """The deadlines that go with the copies that were really placed."""
        return planned.deadlines


class Qac(Policy):
    """QoE-aware caching, section 4.2: a file takes several contacts, and has a deadline of its own."""

    def plan(self, outlook: Outlook) -> DeadlinePlan:
        return planning.qac(outlook.demand, outlook.fleet, outlook.patience)

    def deadlines(self, planned: DeadlinePlan, placed: Floats, outlook: Outlook) -> Floats:
        return planning.qac_deadlines(placed, outlook.demand, outlook.fleet, outlook.patience)


class QacSingleContact(Policy):
    """QAC-SC, section 5.1: a deadline for each file, as if one contact carried it whole."""

    def plan(self, outlook: Outlook) -> DeadlinePlan:
        return planning.qac_sc(outlook.demand, outlook.fleet, outlook.patience)


class Fixed(Policy):
    """FIXED, section 5.1: one deadline for all files, as if one contact carried each whole."""

    def plan(self, outlook: Outlook) -> DeadlinePlan:
        return planning.fixed(outlook.demand, outlook.fleet, outlook.patience)


class MostPopular(Policy):
    """MP, section 5.1."""

    def plan(self, outlook: Outlook) -> DeadlinePlan:
        return _with_one_deadline(planning.most_popular(outlook.demand, outlook.fleet), outlook)


class Random(Policy):
    """RAND, section 5.1."""

    def plan(self, outlook: Outlook) -> DeadlinePlan:
        return _with_one_deadline(
            planning.random_allocation(outlook.demand, outlook.fleet, outlook.rng), outlook
        )


def _with_one_deadline(replicas: Floats, outlook: Outlook) -> DeadlinePlan:
    deadline = planning.common_deadline(outlook.demand, outlook.patience)
    return DeadlinePlan(replicas, np.full(len(replicas), deadline))


POLICIES: dict[str, type[Policy]] = {
    "qac": Qac,
    "qac-sc": QacSingleContact,
    "fixed": Fixed,
    "most-popular": MostPopular,
    "random": Random,
}
