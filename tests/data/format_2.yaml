# The deck of format_2.h5 and format_2.h5md, which were made with
#
#   rbqmc dmc format_2.yaml -o format_2.h5
#
# Users have files like these. Never make them anew: a new format gets files of its own.
seed: 1
lattice: {size: [3, 4]}
hamiltonian:
  pair: {kind: aziz_1995}
  external: {kind: graphite}
ansatz:
  sites: {kind: gaussian, r0: 15}
  surface: {kind: gaussian, ze: 2.85, z0: 0.521}
  jastrow: {kind: mcmillan, a: 2.771, b: 5, c: 10}
vmc: {warmup: 200}
dmc: {walkers: 10, warmup: 10, steps: 30, time_step: 1e-4}
output: {trajectory_every: 10}
