# For conda users. The packages and their versions come from pyproject.toml and constraints.txt.
name: koopman-enmpc
channels: [conda-forge]
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[dev]
