# 24 helium-4 atoms in single file, in a pore through carbon that is periodic along its axis.
#
#   rbqmc pigs nanopore.yaml
#   rbqmc dmc nanopore.yaml
#
# Lengths are in angstrom (A) and energies in kelvin (K).

seed: 1

lattice:
  kind: cubic
  size: [1, 1, 24]            # the atoms start on the axis
  density: 0.25               # in a cylinder, atoms per A of its length
  boundary: cylinder

hamiltonian:
  pair: {kind: aziz_1979}
  external: {kind: pore, radius: 3.2}       # or your own: {kind: table, coordinate: rho, file: pore.txt}

ansatz:
  orbital: {kind: bound_state}              # one atom's ground state across the pore
  jastrow: {kind: mcmillan, a: 2.82}

pigs: {}                      # so that `rbqmc check` forecasts paths too

observables:
  density_radial: {bins: 30, r_max: 1.5}    # by the distance from the axis
  pair_correlation: {bins: 80, r_max: 20}   # along it
