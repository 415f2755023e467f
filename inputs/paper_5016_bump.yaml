# The paper's 5016 helium atoms on a sheet with a Gaussian bump: a job for a cluster.
#
#   mpirun -n 60 rbqmc vmc paper_5016_bump.yaml --resume
#   mpirun -n 60 rbqmc dmc paper_5016_bump.yaml --from paper_5016_bump.vmc.h5 --resume
#
# The paper runs 160,000 VMC and 240,000 DMC steps. Half of each is warm-up here.
#
# The model is that of Jin and Li, "Random Batch Algorithms for Quantum Monte Carlo
# simulations" (2020). Lengths are in angstrom (A) and energies in kelvin (K).

seed: 1                       # left out: drawn from the system's entropy, and recorded

lattice:
  kind: triangular
  size: [66, 76]              # sites per row, rows; one atom per site
  spacing: 4.2576
  height: 2.85                # of the adsorption sites above the graphite
  boundary: open
  # The sites rise by h = height exp(-(x^2 + y^2)/width^2); U and the surface factor take z - h.
  bump: {height: 8.5152, width: 31.6227766}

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
  walkers: 180
  warmup: 80000               # steps left out of the averages; dmc also starts with these
  steps: 80000                # steps after those
  time_step: 1e-4             # in A^2
  measure_every: 10
  energy: batch               # the O(N) estimate; exact sums over all pairs

dmc:
  method: random_batch        # | direct | metropolis
  order: 1                    # the paper's steps; 2 has a far smaller bias
  walkers: 180
  warmup: 120000
  steps: 120000
  time_step: 1e-4             # in 1/K

output:
  trajectory_every: 10000     # steps between frames; 0 for none
