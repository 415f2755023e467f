# The paper's 1050 helium atoms on graphite, one of the systems of its DMC timings.
#
# The paper times 1000 steps; the run lengths here are those of its 168 atoms.
#
# The model is that of Jin and Li, "Random Batch Algorithms for Quantum Monte Carlo
# simulations" (2020). Lengths are in angstrom (A) and energies in kelvin (K).

seed: 1                       # left out: drawn from the system's entropy, and recorded

lattice:
  kind: triangular
  size: [30, 35]              # sites per row, rows; one atom per site
  spacing: 4.2576
  height: 2.85                # of the adsorption sites above the graphite
  boundary: open

hamiltonian:
  hbar2_over_m: 12.119232     # helium-4, in K A^2
  pair: {kind: aziz_1995}
  external: {kind: graphite}  # U(z), without corrugation

ansatz:
  sites: {kind: gaussian, r0: 15}                    # sum over sites R of exp(-|r - R|^2/r0^2)
  surface: {kind: gaussian, ze: 2.85, z0: 0.521}     # exp(-(z - ze)^2/z0^2)
  jastrow: {kind: mcmillan, a: 2.771, b: 5, c: 10}   # u = (a/r)^5 + b^2/(c^2 + r^2)

random_batch:
  r_cut: 8                    # nearer pairs are summed exactly, farther ones by random batches
  size: auto                  # keeps the batch noise bounded; a number gives plain batches

vmc:
  method: random_batch        # | euler_maruyama | metropolis
  order: 1                    # the paper's steps; 2 has a far smaller bias
  walkers: 300
  warmup: 40000               # steps left out of the averages; dmc also starts with these
  steps: 110000               # steps after those
  time_step: 1e-3             # in A^2
  measure_every: 10
  energy: exact               # | batch: the O(N) estimate

dmc:
  method: random_batch        # | direct | metropolis
  order: 1                    # the paper's steps; 2 has a far smaller bias
  walkers: 300
  warmup: 100000
  steps: 100000
  time_step: 1e-4             # in 1/K

output:
  trajectory_every: 1000      # steps between frames; 0 for none
