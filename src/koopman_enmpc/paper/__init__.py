"""The method of "Sample-Efficient Reinforcement Learning of Koopman eNMPC", as published.

Start at `loop.run_mbpo`. The parts that a stored controller or any plant needs lie in the library,
and begin with two dots.

    Eq. 1        the transition function      sampling.Simulator
    Eq. 2, 10    the reward                   ..simulation.task.Task.judge
    Eq. 3        the Koopman model            ..models.koopman.KoopmanModel
    Eq. 4        its three losses             koopman.losses.koopman_loss
    Eq. 5, 8     the eNMPC's problem          koopman.ocp_cvxpy.state_problem
    Eq. 8        the eNMPC                    ..control.koopman.KoopmanController
    Figure 3b    it as a differentiable layer koopman.ocp_layer.EnmpcLayer
    Figure 3a    the loop                     loop.run_mbpo
    Eq. 6        the reactor                  ..plants.cstr.dynamics
    Eq. 7        what is known of it          ..plants.cstr.balances
    Figure 4     the critic                   tuning.networks.BranchedNetwork
    Figure 5     the PINN                     ensembles.pinn.PinnEnsemble
    Sec. 3.2.2   data sampling                sampling.collect
    Sec. 3.2.3   system identification        learner.PaperLearner.identify
    Eq. 9        the PINN's losses            ensembles.pinn_losses.pinn_losses
    Sec. 3.2.4   policy optimisation          tuning.ppo.tune_by_ppo
    Sec. 3.2.4   its stopping rule            tuning.ppo.StoppingRule
    Sec. 3.2.5   the variants                 settings.Parts

`kernels` has the compiled inner loops of all these.

Where the paper is silent and params.yaml has no key, these are the choices. (A) marks those that
come from third-party copies of the authors' code.

- The observation has ten prices and a plan nine steps, so only the networks use the last price.
- An offset is `ocp.max_offset` times the tanh of what PPO learns (A).
- The reward's penalty has the authors' form (A).
- An episode that reaches its limit of steps is only truncated, so PPO counts what would follow.
- The Koopman loss is the mean of the three mean squared errors, and each fit starts from the last
  one's weights (A). The matrices have no constant term.
- Early stopping keeps the weights of the best epoch. Plain networks start and reset as PINNs do.
- An epoch of L-BFGS has 20 iterations with a strong Wolfe line search (A), and remembers 50 steps.
  The PINN's residuals are in scaled units.
- The actor and the critic keep their weights from one iteration of the loop to the next, and Adam
  starts anew. The last policy is kept, and not the best validated one.
- Validation episodes start from steady state (A), on training prices.
"""
