"""Hosts that join a run from elsewhere."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from roadcache.orchestrator import RunFailed, ScenarioError, run

HERE = Path(__file__).parent


@pytest.fixture
def host(spawn, broker, tmp_path):
    """Starts a host in a folder of its own, which has a copy of the node code and nothing else."""
    (tmp_path / "far").mkdir()
    shutil.copy(HERE / "relay.py", tmp_path / "far")
    login = ["--broker", broker.url, "--password-file", broker.secret]
    return lambda *arguments: spawn("host", *login, *arguments, cwd=tmp_path / "far")


@pytest.fixture
def remote(broker):
    return {"broker": broker.url, "password_file": broker.secret, "remote": True}


def test_named_and_anonymous_hosts_give_the_local_digest(relay, digest, host, remote):
    hosts = [host("--code", "relay.py", *name) for name in ([], ["--name", "host.1"])]
    result = run(relay(), hosts=2, **remote)
    assert (result.digest, result.summary["run"]["processes"]) == (digest, 3)
    assert [process.communicate(timeout=30) for process in hosts] == [("", "")] * 2
    assert [process.returncode for process in hosts] == [0, 0]


def test_a_spare_takes_the_place_of_a_host_that_has_died(relay, digest, host, remote, tmp_path):
    hosts = [host("--code", "relay.py") for _ in range(2)]
    scenario = relay({"limits.block": 2}, dies_at=10, grave=str(tmp_path / "grave"))
    assert run(scenario, **remote).digest == digest
    assert sorted(process.wait(30) for process in hosts) == [-9, 0]


def test_the_hosts_that_are_missing_are_named(relay, remote):
    with pytest.raises(RunFailed, match=r"^relay-0, relay-1, relay-2 did not join within 0.5 s"):
        run(relay({"limits.silence": 0.5}), hosts="each", **remote)


def test_other_code_is_refused_and_the_run_waits_for_the_right_one(host, spawn, broker, tmp_path):
    """A policy is node code too, and so is whatever such a file imports from beside it."""
    for folder, weight in (("near", 3), ("far", 3), ("far/other", 4)):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "rule.py").write_text("import scale\nclass Rule:\n    weight = scale.WEIGHT\n")
        (tmp_path / folder / "scale.py").write_text(f"WEIGHT = {weight}\n")
    rule = f"group.0.settings.rule={tmp_path / 'near/rule.py'}:Rule"
    options = ["--broker", broker.url, "--remote", "--set", rule, "--out", tmp_path / "run", "--no-report"]
    secret = {**os.environ, "ROADCACHE_PASSWORD": broker.password}
    orchestrator = spawn("run", HERE / "relay.toml", *options, env=secret)
    refused = {
        "its rule.py differs from the run's": host("--code", "relay.py", "--code", "other/rule.py"),
        "it lacks the node code rule.py: start it with --code rule.py": host("--code", "relay.py"),
    }
    for reason, process in refused.items():
        assert reason in process.communicate(timeout=100)[1]
        assert process.returncode == 2
    host("--code", "relay.py", "--code", "rule.py")
    out, err = orchestrator.communicate(timeout=100)
    assert ["rule", "9"] in [line.split() for line in out.splitlines()]
    assert all(reason in err for reason in refused)
    assert broker.password not in out + err + (tmp_path / "run/summary.json").read_text()


def test_a_host_ends_when_its_orchestrator_is_gone_for_good(host, spawn, broker, tmp_path):
    orphan = host("--code", "relay.py")
    options = ["--broker", broker.url, "--password-file", broker.secret, "--remote", "--pace", 1]
    options += ["--set", "limits.silence=5", "--log-progress", "--out", tmp_path / "run"]
    orchestrator = spawn("run", HERE / "relay.toml", *options)
    assert any(line.startswith("progress") for line in orchestrator.stderr)
    orchestrator.kill()
    assert orphan.communicate(timeout=30)[1] == "error: the orchestrator was silent for 5 s\n"
    assert orphan.returncode == 1


def test_a_wrong_password_is_told_at_once(spawn, broker):
    process = spawn("host", "--broker", broker.url, env={**os.environ, "ROADCACHE_PASSWORD": "wrong"})
    said = process.communicate(timeout=30)[1]
    assert (process.returncode, "Not authorized" in said, "wrong" in said) == (2, True, False)


def test_mqtts_verifies_the_certificate_and_the_name_in_it(relay, digest, start_broker, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test -addext"
    make += " subjectAltName=IP:127.0.0.1"
    subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    broker = start_broker(f"certfile {certificate}\nkeyfile {key}\n")
    url, secret = broker.url.replace("mqtt:", "mqtts:"), {"password_file": broker.secret}
    with pytest.raises(ScenarioError, match="certificate verify failed"):
        run(relay(), broker=url, **secret)
    with pytest.raises(ScenarioError, match="Hostname mismatch"):
        run(relay(), broker=url.replace("127.0.0.1", "localhost"), ca_file=certificate, **secret)
    assert run(relay(), broker=url, ca_file=certificate, hosts=2, **secret).digest == digest


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"remote": True}, "--remote needs --broker"),
        ({"broker": "mqtt://127.0.0.1:1", "password_file": __file__}, "a password needs a user"),
        ({"broker": "mqtt://me@127.0.0.1:1", "password_file": "absent"}, "cannot read the password file"),
        ({"broker": "mqtt://me@127.0.0.1:1", "password_file": os.devnull}, "nothing on its first line"),
        ({"broker": "mqtt://127.0.0.1:1", "ca_file": __file__}, "starts with mqtts://"),
        ({"broker": "mqtts://127.0.0.1:1", "ca_file": __file__}, "holds no certificate"),
    ],
)
def test_options_that_cannot_work_are_bad_input(relay, options, cause):
    with pytest.raises(ScenarioError, match=cause):
        run(relay(), **options)
