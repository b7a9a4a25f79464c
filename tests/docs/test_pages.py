"""The manual's code and commands work as printed."""

from pathlib import Path

import pytest

DOCS = Path(__file__).resolve().parents[2] / "docs"


@pytest.mark.parametrize("page", ["../README.md", "tutorial.md", "testing.md", "nodes.md"])
def test_a_reader_can_follow_the_page(follow_page, page):
    assert follow_page(DOCS / page)


@pytest.mark.parametrize(
    "block",
    [
        "```sh\nfalse\n```",
        "```sh\ntrue  # fails\n```",
        "```console\n$ echo one; echo two\ntwo\none\n```",
        "```python\nassert False\n```",
        "```text\n# a.txt\nsaved\n```\n\n```console\n$ cat a.txt\nlost\n```",
    ],
)
def test_a_wrong_page_is_found_out(follow_page, tmp_path, block):
    (tmp_path / "page.md").write_text(block)
    with pytest.raises(AssertionError):
        follow_page(tmp_path / "page.md")
