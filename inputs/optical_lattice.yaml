# Hard spheres in a cubic optical lattice, 4 recoil energies deep, with one atom to a well.
#
#   rbqmc dmc optical_lattice.yaml
#   rbqmc dmc optical_lattice.yaml --scan 'hamiltonian.external.depth=[2, 4, 6]'

seed: 1

units: {length: d, energy: E_R, species: Rb87}    # the period, and the recoil energy

lattice:
  kind: cubic
  size: [3, 3, 3]             # an odd size starts the atoms in the wells
  spacing: 1
  boundary: periodic

hamiltonian:
  hbar2_over_m: 0.2026423673                                # 2/pi^2
  pair: {kind: hard_sphere, diameter: 0.03}
  external: {kind: optical_lattice, depth: 4, period: 1}    # a list of terms could add a trap

ansatz:
  orbital: {kind: bound_state}              # the Bloch state of no momentum
  jastrow: {kind: two_body}

observables:
  density_plane: {bins: 36}
