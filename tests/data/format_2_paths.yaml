seed: 1
units: {length: l, energy: e}
lattice: {kind: cubic, size: [3, 1, 1], spacing: 1}
hamiltonian:
  hbar2_over_m: 1
  pair: {kind: gaussian, height: 2, radius: 0.7}
  external: {kind: harmonic, k: 1}
ansatz: {orbital: bound_state}
vmc: {method: metropolis, warmup: 50}
pigs: {walkers: 4, warmup: 50, steps: 200, time_step: 0.1, projection_time: 1}
pimc: {temperature: 1, walkers: 4, warmup: 50, steps: 200, time_step: 0.1, measure_every: 1}
observables: {energies: true, pair_correlation: {bins: 5}}
output: {trajectory_every: 0}
