# Solid helium-4: 180 atoms of the hcp crystal, near its melting density.
#
#   rbqmc pigs solid_helium.yaml
#   rbqmc vmc solid_helium.yaml
#
# The Bragg peak shows that it is a solid: in a liquid it would be about 1/180.
# Lengths are in angstrom (A) and energies in kelvin (K).

seed: 1

lattice:
  kind: hcp                   # | fcc | bcc
  size: [5, 3, 3]             # rectangular cells of 4 atoms
  density: 0.0294
  boundary: periodic

hamiltonian:
  pair: {kind: aziz_1979}

ansatz:
  sites: {kind: nosanow, r0: 1.31}          # each atom at its own site
  jastrow: {kind: mcmillan, a: 2.47}

pigs: {}                      # so that `rbqmc check` forecasts paths too

observables:
  structure_factor: {bins: 30, k_max: 4}    # with the Bragg peak
  pair_correlation: {bins: 70}
