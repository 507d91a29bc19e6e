# The paper's study, plus three variants of this project. Files in studies/ override these keys.
# A key left out takes the value shown here. (A) marks a value that the paper leaves open, and that
# comes from third-party copies of the authors' code. (O) marks this project's own choice there.
# Snakemake parses a --configfile first: it wants UTF-8 and a key, and names no line for bad syntax.

results: results  # the output folder; paths are relative to the working directory
variants:
  [koopman_pinn, koopman_nn, koopman_si, mlp_pinn, mlp_nn, koopman_greybox, koopman_adaptive, koopman_nophysics]
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
plant: cstr  # or the path of your plant file

# A variant is a row here. Its `settings` override the blocks below, for that variant alone. The
# plant, the prices and the task are the same for all variants, so that their rewards compare.
#   controller: koopman | mlp | adaptive
#   ensemble: pinn | plain | greybox | none, or lifted, which goes with the adaptive controller
#   tuning: ppo | search | none
recipes:
  koopman_pinn: {controller: koopman, ensemble: pinn, tuning: ppo}
  koopman_nn: {controller: koopman, ensemble: plain, tuning: ppo}
  koopman_si: {controller: koopman, ensemble: none, tuning: none}
  mlp_pinn:
    controller: mlp
    ensemble: pinn
    tuning: ppo
    settings: {ppo: {epochs: 10, learning_rate: 1.0e-4}}
  mlp_nn:
    controller: mlp
    ensemble: plain
    tuning: ppo
    settings: {ppo: {epochs: 10, learning_rate: 1.0e-4}}
  koopman_greybox:
    controller: koopman
    ensemble: greybox
    tuning: search
    max_steps: 200  # its runs end here, or at collection.max_steps if that is less
    settings:
      koopman:
        prediction_steps: 9
        step_discount: 0.55
        bound_emphasis: 50.0
        optimizer: lbfgs
        max_epochs: 20
        surrogate_rounds: 1
        surrogate_episodes: 80
      ocp: {terminal_storage: 1.0}
  koopman_adaptive:
    controller: adaptive
    ensemble: lifted
    tuning: search
    max_steps: 200
    settings:
      collection:
        schedule: [{steps: 20, until: 20}, {steps: 40, until: 100}, {steps: 100, until: 200}]
  koopman_nophysics:
    controller: adaptive
    ensemble: lifted
    tuning: search
    max_steps: 100
    settings:
      collection:
        schedule: [{steps: 20, until: 20}, {steps: 40, until: 100}, {steps: 100, until: 200}]
      adaptive: {physics: false}

prices:  # docs/prices.md explains these
  source: auto  # your file, else the download, else the built-in series; or synthetic, for that alone
  file: null  # null takes the one file in data/prices/raw/, if there is one
  column: null  # a part of the name of the price column or area, if the file has several
  timezone: null  # of the file's times, if it states none, such as Europe/Vienna
  date_order: null  # day-first or month-first, if the file leaves 01/02/2024 open
  unit: null  # of the file's prices, such as EUR/kWh or p/kWh; null takes what the file says
  max_gap_hours: 3  # gaps up to this length are interpolated; no episode spans a longer one
  allow_download: true
  allow_synthetic: true  # false stops the study when there are no real prices
  url: https://data.open-power-system-data.org/time_series/2020-10-06/time_series_60min_singleindex.csv
  sha256: 6a7f2bc571314cbf9c321cc03437691cd4be95c3a6f075e60ff99e8035c704c8
  # A period is its first and last day. null takes the paper's dates if the prices cover them,
  # and else tests on about the last fifth.
  training_period: null  # the paper's is [2015-03-29, 2018-03-25]
  test_period: null  # the paper's is [2018-03-26, 2018-09-30]
  period_timezone: Europe/Vienna  # where those days start at midnight
  test_weeks: null  # counted from 0; null spreads ten: 0, 3, 6, 8, 11, 14, 17, 19, 22, 25 of the paper's (O)

disturbances:  # for a plant that has them, or bounds that vary; see docs/plants.md
  file: null  # a time column and one for each; null takes the plant file's `scenario`
  timezone: null  # of the file's times, if it states none
  date_order: null  # day-first or month-first, if the file leaves 01/02/2024 open

task:
  horizon: 9  # hours that the controller plans; it sees one price more
  episode_steps: null  # longest episode of data collection; null is a week less one step, 167 for the CSTR
  test_steps: null  # length of a test week and of a validation episode; null is a week, 168 for the CSTR
  initial_storage: [1.0, 2.0]  # hours; drawn from this range at each reset
  test_storage: 1.5  # hours at the start of a test week, which begins at steady state (O)
  cost_weight: null  # alpha in the reward; null is 0.0035 / range of the power, 5e-6 for the CSTR
  violation_penalty: 0.1
  min_reward: -10.0  # (A)
  abort_limit: 3.0  # an episode terminates when a scaled state passes this
  measurement_noise: 0.0  # standard deviation, as a share of each state's range

collection:
  schedule:  # plant steps per iteration, until a total
    - {steps: 20, until: 200}
    - {steps: 50, until: 500}
    - {steps: 250, until: 2500}
  max_steps: 2500
  max_action_noise: 0.1  # each episode's standard deviation is drawn from 0 to this
  validation_share: 0.25  # of the episodes; while there is only one, of its last steps (O)

koopman:
  latent_size: 8
  encoder_hidden: [4, 6]
  prediction_steps: 1  # steps that the prediction losses look ahead
  step_discount: 1.0  # weight of each of those steps, relative to the one before
  bound_emphasis: 0.0  # extra weight of steps that end at a state bound, where errors cost most
  optimizer: adam  # or lbfgs, which takes 20 full-batch iterations an epoch and holds nothing out
  learning_rate: 1.0e-4  # adam only, as are batch_size and patience
  batch_size: 64
  max_epochs: 5000
  patience: 25
  surrogate_rounds: 0  # fits on the data plus fresh closed-loop rollouts of the ensemble
  surrogate_episodes: 40  # rollouts of a day per round

ocp:
  # For tuning. The references are daqp, which stored controllers always use, and the slow cvxpylayers.
  solver: compiled
  slack_weight: 1.0e+4  # M in docs/method.md (A)
  input_weight: 0.1  # epsilon there (O)
  max_offset: 0.5  # in scaled units, and in hours for the storage (A)
  terminal_storage: null  # hours to have in storage at the end of the horizon

ensemble:
  members: 10
  hidden: [32, 32]  # of the PINNs and the plain networks
  reset_probability: 0.3333333333333333

pinn:  # studies/exact.yaml has the paper's longer budgets; null lifts a limit
  collocation_points: 2000
  initial_points: 100
  learning_rate: 1.0e-3
  batch_size: 64
  reweight_every: 10  # epochs between inverse Dirichlet updates; steps, where adam_steps is set (O)
  reweight_average: 0.5  # share of the old weights that an update keeps (O)
  adam_collocation: 64  # most collocation points in one Adam step
  lbfgs_collocation: 300  # and in one L-BFGS fit
  fresh: {adam_epochs: 1000, adam_steps: 300, lbfgs_epochs: 40, patience: 10}  # new or reset members
  warm: {adam_epochs: 0, adam_steps: null, lbfgs_epochs: 6, patience: 3}  # the others

plain:
  learning_rate: 1.0e-3  # ten times that of studies/exact.yaml, to make up for the step limits
  batch_size: 64  # (A), as are the next two
  max_epochs: 5000
  patience: 100
  fresh_steps: 10000  # most Adam steps of a new or reset member; null lifts the limit
  warm_steps: 2000  # and of the others

greybox:
  hidden: [8]  # of the network for the unknown terms
  substeps: 2  # Runge-Kutta steps an hour; doubled until a stiff plant integrates
  weight_prior: 0.3  # prior standard deviation of the network's weights
  lbfgs_epochs: 10
  # Two things that a plant declares about its unknown terms, and that a PINN is never told:
  known_signs: true  # false lets every term take either sign
  known_arguments: true  # false lets every term depend on the inputs as well as on the states

adaptive:  # docs/adaptive.md explains these. It also reads ensemble.members and the greybox block
  max_lags: 6  # the most stages of the model's past; it uses up to five
  curved: true  # false allows only linear models
  lifted_states: 16  # learned ones, beside the measured states; half as many without physics
  physics: true  # false ignores the plant's balances
  final_worth: 1.0  # the share of its worth at which a plan counts what it leaves in store
  terminal_storage: null  # hours that a plan must leave in storage, as in the ocp block
  filter: true  # false takes measurements as exact
  bias: true  # false takes the model as unbiased
  back_off: 3.0  # the reserve of a state with no risk, in standard deviations of the latest errors
  cautions: [2.0, 3.0, 5.0]  # and in those of the model's prediction; tuning picks one

networks:  # the critic and the neural policy
  branches: [24, 8, 8, 24]  # states; storage; price and price range; forecast
  trunk: [64, 64]

ppo:
  update: compiled  # or stable-baselines3, for that library's own, which takes the same steps more slowly
  environments: 256  # rollouts side by side, each from a state of the data (O)
  steps: 2048  # per PPO iteration, over all environments
  rollout_steps: 8
  batch_size: 256
  epochs: 1  # (A), as are the neural policies' ten
  learning_rate: 1.0e-3
  gamma: 0.95  # (A), as are gae_lambda, clip_range, value_weight and action_std
  gae_lambda: 0.95
  clip_range: 0.2
  value_weight: 0.5
  max_grad_norm: 0.5
  action_std: 0.05

stopping:  # PPO stops when too few members saw a new best reward within the window
  check_every: 5
  window: 25
  improving_share: 0.7
  episodes: 5  # per member, each a week long (A)
  max_iterations: 1000  # a safety limit; a run counts how often it is reached (O)
  redraw: false  # true draws new prices and storage levels at every check, as the authors' code does

search:  # direct search of the bound offsets on the ensemble
  episodes: 2  # per member
  step_sizes: [0.04, 0.02, 0.01]
  margin: 0.01  # extra tightening of the state bounds, for the ensemble's own error

report:
  summary_steps: [20, 100, 200, 500, 1000, 2500]  # each variant's last step is added
  reward_target: 169.0  # the summary gives the plant steps needed to reach and keep it
  terminal_storage: 1.0  # hours; the target of the yardstick nmpc_terminal

# For the target `stress`: by name, how the test weeks differ from training, as in studies/stress.yaml.
# Each may set plant (a file with the same variables), measurement_noise and, for an adaptive
# controller, horizon.
stresses: {}

plants:  # for the target `plants`, which fits controllers to logs of simulated step tests
  variant: koopman_adaptive
  log_hours: 200
  weeks: 4  # of the run, which has no restart
  first_week: 1  # of the test period, counted from 0
  first_day: null  # such as 2018-02-05: run from this day of the training period instead, to choose settings
  horizon: 24  # hours of prices that are known in the run
  frozen: true  # also run each rig's controller with `learn=False`
  price_blind: true  # also run each rig's controller on flat prices
  # By name, as in studies/plants.yaml and studies/testbed.yaml. A case has these keys:
  #   plant              cstr, a plant file with `dynamics`, or the file of a rig
  #   seeds, log_hours   in place of the study's; each seed logs other days
  #   optimum            true adds the best plan that knows the true plant and all prices; a rig must offer it
  # Without a rig:
  #   measurement_noise  in the log and the run, as a share of each state's range
  #   unmeasured         states that lose their sensors
  #   undeclared         disturbances that act, but that the controller is not told of; no balances then
  #   balances           false withholds them
  #   rival              a second variant, fitted to the same log and run on the same weeks
  # With one:
  #   rig                the function of (times, seed) in the file that makes it; its steps are hours
  #   log                ordinary, or stepped for random steps on top of the plant's own control
  #   risk               for every state with a bound
  #   events             of the rig's; each lasts for `weeks`, one more week follows, and its results are the case NAME_EVENT
  #   label, simulator   for the figure: what the plant is, and who wrote its simulator
  cases: {}
