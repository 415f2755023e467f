# Liquid helium-4 with 4096 atoms, by paths: too many for any population of DMC.
#
#   rbqmc pigs bulk_4096.yaml
#   rbqmc analyze bulk_4096.pigs.h5 --plots plots
#
# Every part of the run costs O(N), so another lattice.size takes time and memory in proportion.
# Lengths are in angstrom (A) and energies in kelvin (K).

seed: 1                       # left out: drawn from the system's entropy, and recorded

lattice:
  kind: cubic
  size: [16, 16, 16]          # only the start: nothing holds the atoms to these sites
  density: 0.02186            # atoms per A^3
  boundary: periodic

hamiltonian:
  hbar2_over_m: 12.119232     # helium-4, in K A^2
  pair: {kind: aziz_1979}

ansatz:
  jastrow: {kind: mcmillan, a: 2.67}    # u = (a/r)^5, at both ends of each path

pigs: {}                      # so that `rbqmc check` forecasts paths too

observables:
  energies: true              # kinetic and potential, both pure
  pair_correlation: {bins: 70}

output:
  trajectory_every: 1000      # sweeps between frames; 0 for none
