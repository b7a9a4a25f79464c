import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

BLOCK = re.compile(r"^(<!-- not run: [^\n]+ -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w./-]+\.\w+)(, continued)?\n")


@pytest.fixture
def follow_page(tmp_path):
    """`follow_page(path)` does in `tmp_path` what a reader of that Markdown page would, block by block.

    - A block whose first line is `# name.ext` is saved as that file; `# name.ext, continued` adds to it.
    - `sh`: each line is a command, and must succeed. `cd` holds for the rest of the page.
    - `console`: the same for lines that start with `$ `. Each other line must be in that command's output,
      in order, where `...` stands for any text and spacing does not count.
    - A command that ends with `# fails` must exit with status 1.
    - The other `python` blocks are run as one script at the end.
    - Blocks in other languages are left alone, as is one after a line `<!-- not run: the reason -->`.

    It returns how many commands and scripts it ran.
    """

    def follow(page):
        folder, script, ran = tmp_path, "", 0
        for skipped, language, text in BLOCK.findall(Path(page).read_text(encoding="utf-8")):
            if skipped:
                continue
            if language not in ("sh", "console") and (named := FILE_NAME.match(text)):
                with (folder / named[1]).open("a" if named[2] else "w", encoding="utf-8") as file:
                    file.write(text)
            elif language == "python":
                script += text
            for command, expected in _commands(language, text):
                if command.startswith("cd "):
                    folder /= shlex.split(command, comments=True)[1]
                else:
                    _check(command, expected, folder)
                    ran += 1
        if script:
            (folder / "page_script.py").write_text(script, encoding="utf-8")
            _check("python page_script.py", [], folder)
        return ran + bool(script)

    return follow


def _commands(language, text):
    commands = []
    for line in filter(str.strip, text.replace("\\\n", " ").splitlines()):
        if language == "sh" or (language == "console" and line.startswith("$ ")):
            commands.append((line.removeprefix("$ "), []))
        elif language == "console":
            commands[-1][1].append(line)
    return commands


def _check(command, expected, folder):
    variables = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables["PYTHONDONTWRITEBYTECODE"] = "1"  # a cache can miss an edit within the same second
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        cwd=folder,
        env=variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )
    assert done.returncode == command.endswith("# fails"), f"{command}\n{done.stdout}"
    lines = (" ".join(line.split()) for line in done.stdout.splitlines())
    for line in expected:
        pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("..."))
        found = not pattern.strip(".*") or any(re.search(pattern, printed) for printed in lines)
        assert found, f"{command} did not print {line!r}:\n{done.stdout}"
