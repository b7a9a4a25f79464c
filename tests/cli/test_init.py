"""The tutorial's test runs what `init` writes."""

import pytest

from roadcache.cli.init import init
from roadcache.orchestrator import ScenarioError


def test_nothing_is_written_if_any_file_is_in_the_way(tmp_path):
    (tmp_path / "scenario.toml").write_text("mine")
    with pytest.raises(ScenarioError, match=r"scenario\.toml exists already"):
        init(tmp_path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("scenario.toml", "mine")]


def test_a_file_in_place_of_the_folder_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ScenarioError, match="cannot write into"):
        init(tmp_path / "file" / "below")
