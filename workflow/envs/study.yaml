# Jobs run in Snakemake's own environment, and use this one only under `--sdm conda`.
# That needs `conda` itself. The relative paths below do not hold under `--conda-prefix`.
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      # The checkout, seen from here and from Snakemake's copy of this file in .snakemake/conda/.
      - --constraint ../../constraints.txt
      - --editable ../..
