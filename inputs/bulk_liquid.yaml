# Liquid helium-4 at its equilibrium density: 64 atoms in a periodic box.
#
#   rbqmc vmc bulk_liquid.yaml
#   rbqmc dmc bulk_liquid.yaml
#   rbqmc pigs bulk_liquid.yaml
#   rbqmc analyze bulk_liquid.vmc.h5 bulk_liquid.dmc.h5 --plots plots    # extrapolated estimates
#   rbqmc vmc bulk_liquid.yaml --set lattice.size=[8,8,8] -o 512.h5
#
# Pairs are cut at half the box, and the energy includes the tail beyond at uniform density.
# Lengths are in angstrom (A) and energies in kelvin (K).

seed: 1                       # left out: drawn from the system's entropy, and recorded

lattice:
  kind: cubic
  size: [4, 4, 4]             # only the start: nothing holds the atoms to these sites
  density: 0.02186            # atoms per A^3
  boundary: periodic

hamiltonian:
  hbar2_over_m: 12.119232     # helium-4, in K A^2
  pair: {kind: aziz_1979}     # | aziz_1987 | aziz_1995 | lennard_jones

ansatz:
  jastrow: {kind: mcmillan, a: 2.67}    # u = (a/r)^5

pigs: {}                      # so that `rbqmc check` forecasts paths too

observables:
  energies: true              # kinetic and potential
  pair_correlation: {bins: 70}                # g(r), out to half the box
  structure_factor: {bins: 40, k_max: 4}      # S(k), on the wave vectors that fit the box
  # forward_time: 0.1         # in 1/K: pure estimates, which need a thousand walkers or more here

output:
  trajectory_every: 1000      # steps between frames; 0 for none
