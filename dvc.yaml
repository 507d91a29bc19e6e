# Each stage calls one Snakemake target, which redoes only what is out of date within the stage.
# Results `persist`: DVC would otherwise delete every run and checkpoint before it adds one.
vars:
  - code: src/koopman_enmpc  # in a folder made by `init`, a link to the installed package

stages:
  prices:
    cmd: snakemake prices --cores "\${CORES:-all}"
    params: [plant, prices, disturbances, task.horizon, task.test_steps]
    deps:
      - data/prices/raw
      - workflow/rules/common.smk
      - workflow/rules/prices.smk
      - workflow/scripts/prepare_prices.py
      - ${code}/plants
      - ${code}/readers
      - ${code}/simulation
      - ${code}/study/params
      - ${code}/study/prices
    outs:
      - ${results}/prices: {persist: true}
      # Links to the plant, price and disturbance files that the params name, wherever they lie.
      # A change in one of them shows as a change in this folder.
      - data/links: {cache: false}

  runs:
    cmd: snakemake runs --cores "\${CORES:-all}"
    params:
      [variants, seeds, plant, recipes, task, collection, koopman, ocp, ensemble, pinn, plain,
       greybox, adaptive, networks, ppo, stopping, search]
    deps:
      - ${results}/prices
      - data/links
      - workflow/rules/common.smk
      - workflow/rules/train.smk
      - workflow/rules/evaluate.smk
      - workflow/scripts/train.py
      - workflow/scripts/evaluate.py
      - ${code}/plants
      - ${code}/models
      - ${code}/control
      - ${code}/simulation
      - ${code}/learning
      - ${code}/paper
      - ${code}/study/runs
      - ${code}/study/csv_files.py
      - ${code}/study/evaluation.py
      - ${code}/study/weeks.py
    outs:
      - ${results}/runs: {persist: true}

  tables:
    cmd: snakemake tables --cores "\${CORES:-all}"
    params:
      - params.yaml:  # The provenance records all of it.
    deps:
      - ${results}/prices
      - ${results}/runs
      - data/links
      - workflow/rules/common.smk
      - workflow/rules/evaluate.smk
      - workflow/rules/tables.smk
      - workflow/scripts/check_ensembles.py
      - workflow/scripts/measure_yardsticks.py
      - workflow/scripts/gather_runs.py
      - workflow/scripts/draw_conclusions.py
      - workflow/scripts/tabulate_curves.py
      - ${code}/plants
      - ${code}/models
      - ${code}/control
      - ${code}/simulation
      - ${code}/learning
      - ${code}/paper
      - ${code}/study/runs
      - ${code}/study/params
      - ${code}/study/claims
      - ${code}/study/aborted.py
      - ${code}/study/conclusions.py
      - ${code}/study/csv_files.py
      - ${code}/study/evaluation.py
      - ${code}/study/gathering.py
      - ${code}/study/intervals.py
      - ${code}/study/learning_curves.py
      - ${code}/study/oracle.py
      - ${code}/study/predictions.py
      - ${code}/study/provenance.py
      - ${code}/study/summary.py
      - ${code}/study/weeks.py
      - ${code}/study/yardsticks.py
    outs:
      - ${results}/tables: {persist: true}

  study:  # the figures and the report
    cmd: snakemake all --cores "\${CORES:-all}"
    params:
      - params.yaml:
    deps:
      - ${results}/prices
      - ${results}/runs
      - ${results}/tables
      - data/links
      - Snakefile
      - workflow
      - ${code}/plants
      - ${code}/readers
      - ${code}/config
      - ${code}/models
      - ${code}/control
      - ${code}/simulation
      - ${code}/learning
      - ${code}/reports
      - ${code}/operation
      - ${code}/paper
      - ${code}/study
    outs:
      - ${results}/figures: {persist: true}
      - ${results}/report: {persist: true}
      - ${results}/report.html: {persist: true}
      - ${results}/.records: {persist: true}  # what made report.html

metrics:
  - ${results}/tables/headline.json

plots:
  - headline:
      template: workflow/plots/headline.json
      title: Each variant's last controller, per test week
      x: variant
      y: {"${results}/tables/curves.csv": reward}
  - reward:
      template: workflow/plots/curves.json
      title: Reward per test week
      x: env_steps
      x_label: plant steps
      y: {"${results}/tables/curves.csv": reward}
  - violations:
      template: workflow/plots/curves.json
      title: Hours beyond a bound per test week
      x: env_steps
      x_label: plant steps
      y: {"${results}/tables/curves.csv": violations}
  - relative_cost:
      template: workflow/plots/curves.json
      title: Cost relative to steady production
      x: env_steps
      x_label: plant steps
      y: {"${results}/tables/curves.csv": relative_cost}
