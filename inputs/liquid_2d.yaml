# Liquid helium-4 in strictly two dimensions, at its equilibrium density: 64 atoms in a periodic square.
#
#   rbqmc vmc liquid_2d.yaml
#   rbqmc dmc liquid_2d.yaml
#   rbqmc analyze liquid_2d.vmc.h5 liquid_2d.dmc.h5 --plots plots    # extrapolated estimates
#
# Lengths are in angstrom (A) and energies in kelvin (K).

seed: 1                       # left out: drawn from the system's entropy, and recorded

lattice:
  kind: cubic                 # in two dimensions, a square lattice
  dimensions: 2
  size: [8, 8]                # only the start: nothing holds the atoms to these sites
  density: 0.04344            # atoms per A^2
  boundary: periodic

hamiltonian:
  hbar2_over_m: 12.119232     # helium-4, in K A^2
  pair: {kind: aziz_1987}

ansatz:
  jastrow: {kind: mcmillan, a: 2.68}    # u = (a/r)^5

observables:
  energies: true              # kinetic and potential
  pair_correlation: {bins: 80}                # g(r), out to half the box
  structure_factor: {bins: 40, k_max: 4}      # S(k), on the wave vectors that fit the box
  # forward_time: 0.4         # in 1/K: pure estimates, which need a thousand walkers or more here

output:
  trajectory_every: 1000      # steps between frames; 0 for none
