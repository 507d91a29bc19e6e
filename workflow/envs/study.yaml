# Jobs run in Snakemake's own environment, and use this one only under `--sdm conda`.
# For that, replace the last line by the wheel or the git URL from which you installed the package.
channels: [conda-forge]
dependencies:
  - python>=3.11
  - pip
  - pip:
      - /path/to/koopman_enmpc.whl
