"""The README's commands run as they stand, and the manual's links lead somewhere."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
ACTIVATE = "source .venv/bin/activate"


def commands(heading):
    """Those of a section. The tests' environment is active already."""
    section = (ROOT / "README.md").read_text().split(f"# {heading}")[1].split("\n## ")[0]
    code = "".join(re.findall(r"^```sh\n(.*?)^```", section, re.DOTALL | re.MULTILINE))
    return code.replace(ACTIVATE, "")


def test_the_first_commands_are_targets_of_make():
    for line in commands("koopman-enmpc").splitlines():
        subprocess.run([*line.partition("#")[0].split(), "--dry-run"], cwd=ROOT, check=True)


def test_the_study_runs(fresh):
    fresh.set_params(variants=["koopman_si"], collection={"max_steps": 20})
    fresh.run("sh", "-ec", commands("The paper's study"))
    assert (fresh.path / "results/report.html").is_file()
    assert list(fresh.path.glob("results/figures/*.png"))


def test_a_plant_goes_from_its_log_to_a_measured_saving(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        on_a_free_port = f"sed -i.old s/48400/{probe.getsockname()[1]}/ house.yaml"
    code = commands("Your plant, from its log to a measured saving")
    assert "cd my-plant" in code
    script = code.replace("cd my-plant", f"cd my-plant\n{on_a_free_port}")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = subprocess.Popen(
        ["sh", "-ec", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        start_new_session=True,
        stdout=subprocess.PIPE,
        text=True,
    )
    try:
        printed = shell.communicate(timeout=600)[0]
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    assert shell.returncode == 0 and "Cost relative to the own control: 0." in printed
    log = pd.read_csv(tmp_path / "my-plant/operation.csv")
    assert len(log) == 168 and log["in_control"][:-1].all() and log["heater"].std() > 0.5


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            assert anchor in anchors, f"{target}#{anchor}"
