"""`init --own-plant`."""

import subprocess
import sys
from pathlib import Path

from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.plants.loading import load_plant


def test_the_few_files_belong_together_and_the_users_own_are_kept(command, monkeypatch):
    result = command("init", "my plant", "--own-plant")
    assert result.code == 0 and "snakemake" not in result.out.lower()
    files = [path.name for path in Path("my plant").iterdir()]
    assert len(files) == 6 and all(name in result.out for name in files)

    monkeypatch.chdir("my plant")
    subprocess.run([sys.executable, "write_log.py", "house.py", "--hours", "30"], check=True)
    assert command("log", "log.csv", "--plant", "house.py").code == 0
    for name in ("house.yaml", "house_mqtt.yaml"):
        file = RunFile.read(Path(name))
        file.check_against(load_plant("house.py").observable)
        assert file.settings.prices.exists() and file.settings.forecast.exists()

    Path("house.py").write_text("mine")
    assert "Kept your house.py" in command("init", ".", "--own-plant").err
    assert Path("house.py").read_text() == "mine"
