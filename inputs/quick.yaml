# Random-batch DMC of a liquid film of 96 helium atoms on graphite, as `make run` does it.
#
#   rbqmc dmc quick.yaml
#
# The potentials are those of Jin and Li, "Random Batch Algorithms for Quantum Monte Carlo simulations"
# (2020). The sheet is periodic, so that no open edge has to relax; paper_168 has the paper's own cloud.
# Lengths are in angstrom (A) and energies in kelvin (K).

seed: 1                       # left out: drawn from the system's entropy, and recorded

lattice:
  kind: triangular
  size: [8, 12]               # sites per row, rows; one atom starts at each
  spacing: 5.12               # 0.044 atoms per A^2, at which the film has no pressure
  height: 2.85                # above the graphite
  boundary: periodic

hamiltonian:
  hbar2_over_m: 12.119232     # helium-4, in K A^2
  pair: {kind: aziz_1995}
  external: {kind: graphite}  # U(z), without corrugation

ansatz:
  surface: {kind: bound_state}          # one atom's exact ground state in U(z)
  jastrow:                              # from `rbqmc optimize`
    kind: spline
    a: 2.552
    cutoff: 14
    coefficients: [0, -0.122, 1.047, 0.639, 0.171, 0.094, 0.133, 0.057, -0.006, 0.019]

random_batch:
  r_cut: 10                   # nearer pairs are summed exactly, farther ones by random batches
  size: auto                  # keeps the batch noise bounded; a number gives plain batches

dmc:
  method: random_batch        # | direct | metropolis | batch_metropolis. The program chooses the rest

output:
  trajectory_every: 1000      # steps between frames; 0 for none

observables:
  pair_correlation: {bins: 80, r_max: 20}
