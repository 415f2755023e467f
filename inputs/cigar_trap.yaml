# 50 hard spheres in a cigar-shaped trap, in the units of its long axis.
#
#   rbqmc dmc cigar_trap.yaml
#   rbqmc optimize cigar_trap.yaml    # finds the orbital's power and the cut-off
#
# With no interaction the energy per atom would be (3 + 3 + 1)/2.

seed: 1

units: {length: a_z, energy: hbar_w, species: Rb87}

lattice:
  kind: cubic
  size: [1, 1, 1]             # the atoms start in a ball about the centre
  spacing: 0.4
  atoms: 50

hamiltonian:
  hbar2_over_m: 1
  pair: {kind: hard_sphere, diameter: 0.02}
  external: {kind: harmonic, k: [9, 9, 1]}      # one spring constant for each axis

ansatz:
  orbital: {kind: bound_state, power: 0.94}     # one atom's ground state, widened
  jastrow: {kind: two_body}

observables:
  density_x: {bins: 40, extent: 2}
  density_z: {bins: 40, z_min: -4, z_max: 4}
