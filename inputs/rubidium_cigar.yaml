# 100 rubidium-87 atoms in a cigar-shaped trap, in laboratory units.
#
#   rbqmc dmc rubidium_cigar.yaml
#   rbqmc pimc rubidium_cigar.yaml --set 'pimc.temperature=10 nK'
#
# With no interaction the energy per atom would be h (200 + 200 + 20)/2 Hz, which is 10.078 nK.

seed: 1

units: {length: um, energy: nK}

lattice:
  kind: cubic
  size: [1, 1, 1]             # the atoms start in a ball about the centre
  spacing: 0.4 um
  atoms: 100

hamiltonian:
  mass: Rb87
  pair: {kind: hard_sphere, scattering_length: 100 a0}
  external: {kind: harmonic, frequency: [200 Hz, 200 Hz, 20 Hz]}

ansatz:
  orbital: {kind: bound_state, power: 0.9}      # one atom's ground state, widened
  jastrow: {kind: two_body}

observables:
  density_z: {bins: 40, z_min: -10 um, z_max: 10 um}
