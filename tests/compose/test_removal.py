"""Removing a fleet, against a daemon that refuses."""

from types import SimpleNamespace

import pytest
from docker.errors import APIError

from roadcache.compose import fleet as fleets
from roadcache.orchestrator import RunFailed


def fleet_with_a_network_that_stays(monkeypatch, explanation):
    def refuse(_):
        raise APIError("refused", explanation=explanation)

    monkeypatch.setattr(fleets, "time", SimpleNamespace(sleep=lambda _: None))
    api = SimpleNamespace(
        containers=lambda **_: [], networks=lambda **_: [{"Id": "n"}], remove_network=refuse
    )
    fleet = fleets.Fleet(api, "demo")
    fleet.claim()
    return fleet


def test_a_network_that_docker_has_miscounted_fails_no_run_and_keeps_no_password(monkeypatch, caplog):
    fleet = fleet_with_a_network_that_stays(monkeypatch, "network n has active endpoints")
    fleet.remove()
    assert "`roadcache fleet down demo`" in caplog.text
    assert not fleet.folder.exists()


def test_any_other_refusal_is_an_error(monkeypatch):
    with pytest.raises(RunFailed, match="cannot remove the fleet demo: no space left"):
        fleet_with_a_network_that_stays(monkeypatch, "no space left").remove()
