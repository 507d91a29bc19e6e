"""The jobs' conda file for a study folder, which has no checkout to install the package from."""

import json
import re
import sys
from contextlib import suppress
from importlib import metadata

_TEXT = """\
# Jobs run in Snakemake's own environment, and use this one only under `--sdm conda`.
# It repeats the installation that ran `koopman-enmpc init`. After an upgrade, delete it and run
# `koopman-enmpc init .` again.
channels: [conda-forge]
dependencies:
  - python={python}
  - pip
  - pip:
{requirements}"""


def conda_file() -> str:
    package = metadata.distribution("koopman-enmpc")
    lines = [*_pinned(package.requires or []), _origin(package)]
    return _TEXT.format(
        python="{}.{}".format(*sys.version_info),
        requirements="".join(f"      - {json.dumps(line)}\n" for line in lines),
    )


def _pinned(requirements: list[str]) -> list[str]:
    pins = []
    for requirement in requirements:
        if "extra ==" not in requirement:
            name = re.split(r"[^\w.-]", requirement)[0]
            with suppress(metadata.PackageNotFoundError):  # It is for another version of Python.
                # No index knows a build's label, such as the `+cpu` of torch.
                pins.append(f"{name}=={metadata.version(name).partition('+')[0]}")
    return pins


def _origin(package: metadata.Distribution) -> str:
    """What pip noted of the folder, wheel or repository that it installed."""
    origin = json.loads(package.read_text("direct_url.json") or "{}")
    if not origin:
        return f"koopman-enmpc=={package.version}"
    if vcs := origin.get("vcs_info"):
        return f"koopman-enmpc @ {vcs['vcs']}+{origin['url']}@{vcs['commit_id']}"
    if origin.get("dir_info", {}).get("editable"):
        return f"--editable {origin['url']}"
    return f"koopman-enmpc @ {origin['url']}"
