seed: 1
units: {length: l, energy: e}
lattice: {kind: cubic, size: [2, 2, 2], spacing: 1, boundary: periodic}
hamiltonian:
  hbar2_over_m: 1
  pair: {kind: hard_sphere, diameter: 0.35}
ansatz: {jastrow: two_body}
vmc: {method: metropolis, walkers: 8, warmup: 100, steps: 400}
observables: {one_body_density_matrix: {bins: 10}, every: 20}
output: {trajectory_every: 0}
