"""roadcache works when installed outside the checkout."""

import json
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]


@pytest.mark.skipif(not ((ROOT / ".git").exists() and shutil.which("git")), reason="it needs git and a clone")
def test_a_wheel_built_from_the_git_url_runs_and_has_every_data_file(tmp_path):
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", tmp_path, f"git+{ROOT.as_uri()}"], check=True)
    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    subprocess.run([*PIP, "--python", python, "install", "--no-deps", *tmp_path.glob("*.whl")], check=True)
    # A path in a .pth file lends our dependencies, but not our editable install, which is itself a .pth file.
    site = next((tmp_path / "env").glob("lib/*/site-packages"))
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    arguments = [
        python.with_name("roadcache"),
        "run",
        "streaming",
        "--set",
        "requests=5",
        "--json",
        "--out",
        "run",
    ]
    summary = json.loads(subprocess.run(arguments, cwd=tmp_path, stdout=subprocess.PIPE, check=True).stdout)
    assert summary["metrics"]["requests"] == 5
    assert (tmp_path / "run/report.html").exists()

    folders = [folder.name for folder in (site / "roadcache").iterdir()]
    tracked = subprocess.check_output(
        ["git", "ls-tree", "-r", "--name-only", "HEAD", *folders], cwd=ROOT, text=True
    )
    missing = {file for file in tracked.splitlines() if not (site / "roadcache" / file).exists()}
    assert missing == {
        "compose/Dockerfile",
        "compose/base-image.sh",
        "compose/compose.yaml",
    }  # for a checkout


@pytest.mark.skipif(Path(sys.prefix) != ROOT / ".venv", reason="the tests are not running in make's .venv")
def test_the_demo_gives_each_kind_of_node_a_process():
    demo = ["make", "--old-file=.venv/installed", "demo"]  # without installing under the running tests
    printed = subprocess.run(demo, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout
    folder = ROOT / re.search(r"saved in (\S+)", printed)[1]
    run = json.loads((folder / "summary.json").read_text())["run"]
    shutil.rmtree(folder)
    assert run["processes"] == 1 + sum(run["groups"].values()) > 25
    assert {group.split(".")[1] for group in run["groups"]} == {"vehicle", "user", "rsu", "cecs", "server"}
