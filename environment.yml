# For conda users. The packages and their versions come from pyproject.toml and constraints.txt.
name: koopman-enmpc
channels: [conda-forge]
dependencies:
  - python=3.11  # the version that constraints.txt is tested with
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[dev]
