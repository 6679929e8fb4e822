"""Install the wheel as a new user would, outside the checkout. `make check-wheel` runs this file."""

import json
import os
import subprocess
import sys
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
RUN_NOTEBOOK = """
import pathlib, sys, nbformat, tolerance
from tolerance.cli.notebook import execute
assert pathlib.Path(tolerance.__file__).is_relative_to(sys.prefix)
execute(nbformat.read(sys.argv[1], 4), {"quick": True}, cwd=pathlib.Path.cwd())
"""


class User:
    """An empty environment and an empty folder."""

    def __init__(self, home):
        self.home, self.folder = home, home / "work"
        self.folder.mkdir()
        venv.create(home / "env", with_pip=True)
        subprocess.run(
            [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", home, ROOT], check=True
        )

    def run(self, program, *arguments, status=0):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        environment |= {"TOLERANCE_CACHE": str(self.home / "cache"), "OPENBLAS_NUM_THREADS": "1"}
        command = [self.home / "env" / "bin" / program, *arguments]
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True)
        assert done.returncode == status, f"{arguments[-1]}\n{done.stderr[-3000:]}"
        return done

    def install(self, extras=""):
        (wheel,) = self.home.glob("*.whl")
        self.run("pip", "install", "-q", "-c", ROOT / "constraints.txt", f"{wheel}{extras}")


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    user = User(tmp_path_factory.mktemp("user"))
    user.install()
    return user


def test_the_plain_install_reproduces_and_names_a_missing_extra(user):
    assert "jupyter" not in user.run("pip", "list").stdout
    user.run("tolerance", "reproduce", "--quick", "--json", user.home / "ledger.json")
    assert "sqp.checked_pf" in {row["id"] for row in json.loads((user.home / "ledger.json").read_text())}
    table = user.home / "parts.csv"
    table.write_text("name,nominal,tolerance,coefficient\na,5,0.1,1\nb,4.8,0.1,-1\n")
    (line,) = user.run("tolerance", "report", table, status=1).stderr.splitlines()
    assert "[report]" in line


def test_the_students_notebooks_run_alone(user):
    user.install("[notebooks]")
    folder = user.home / "students"
    subprocess.run([sys.executable, ROOT / "book" / "build.py", "--students", folder], check=True)
    notebooks = sorted(folder.glob("*.ipynb"))
    assert {path.stem for path in notebooks} == {path.stem for path in ROOT.glob("notebooks/*.py")}
    assert not [path.name for path in notebooks if '"solution"' in path.read_text(encoding="utf-8")]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda path: user.run("python", "-c", RUN_NOTEBOOK, path), notebooks))
