# Snakemake decides what is out of date, so that the pipeline's logic exists once.
# DVC records which params gave which results.
stages:
  study:
    cmd: snakemake all --cores "\${CORES:-all}"
    # The params can name a price file or a plant anywhere, so no fixed list of deps is complete.
    always_changed: true
    params:
      - params.yaml:
    # Kept in place: DVC would otherwise delete the checkpoints and reset the files' times.
    outs:
      - ${results}/prices: {persist: true, cache: false}
      - ${results}/runs: {persist: true, cache: false}
      - ${results}/tables: {persist: true, cache: false}
      - ${results}/figures: {persist: true, cache: false}

metrics:
  - ${results}/tables/headline.json
