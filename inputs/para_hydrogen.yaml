# A cluster of 8 para-hydrogen molecules.
#
#   rbqmc dmc para_hydrogen.yaml
#   rbqmc pigs para_hydrogen.yaml
#
# Larger clusters turn stiff, and need far more walkers or a longer projection. Check one method by the other.

seed: 1

units: {length: A, energy: K, species: para-H2}

lattice:
  kind: fcc
  size: [2, 2, 2]             # the molecules start on the sites nearest the centre
  spacing: 3.9
  atoms: 8

hamiltonian:
  hbar2_over_m: 24.0632       # 48.5085 K A^2 over the mass of 2.01588 u
  pair: {kind: silvera_goldman}

ansatz:
  jastrow: {kind: mcmillan, a: 3.18, binding: 0.22}

pigs: {}                      # so that `rbqmc check` forecasts paths too

observables:
  density_radial: {bins: 40, r_max: 10}
  centre: centre_of_mass
