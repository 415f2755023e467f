# Enough atoms for neighbour lists and far draws, and steps long enough to branch and to renew the lists.
seed: 5
lattice: {size: [10, 10]}
hamiltonian:
  pair: {kind: aziz_1995}
  external: {kind: graphite}
ansatz:
  sites: {kind: gaussian, r0: 15}
  surface: {kind: gaussian, ze: 2.85, z0: 0.521}
  jastrow: {kind: mcmillan, a: 2.771, b: 5, c: 10}
random_batch: {r_cut: 5}
vmc: {method: random_batch, order: 1, walkers: 7, warmup: 45, steps: 78, time_step: 5e-3, measure_every: 6}
dmc: {method: random_batch, order: 1, walkers: 11, warmup: 30, steps: 70, time_step: 4e-4, feedback_steps: 2}
pigs: {walkers: 3, warmup: 12, steps: 33, time_step: 0.0125, projection_time: 0.05}
pimc: {walkers: 3, warmup: 12, steps: 33, time_step: 0.0125, temperature: 4, measure_every: 2}
output: {trajectory_every: 7}
