# A free droplet of 20 helium-4 atoms.
#
#   rbqmc vmc droplet.yaml
#   rbqmc dmc droplet.yaml
#
# The trial function depends only on distances between atoms, so the centre of mass is at rest and
# adds no energy. For another number of atoms, `rbqmc optimize` finds the binding.
# Lengths are in angstrom (A) and energies in kelvin (K).

seed: 1                       # left out: drawn from the system's entropy, and recorded

lattice:
  kind: cubic
  size: [1, 1, 1]             # the atoms start in a ball around this one site
  spacing: 4.2
  atoms: 20

hamiltonian:
  hbar2_over_m: 12.119232     # helium-4, in K A^2
  pair: {kind: aziz_1979}

ansatz:
  jastrow: {kind: mcmillan, a: 2.62, binding: 0.041}   # u = (a/r)^5 + binding r

observables:
  energies: true              # kinetic and potential
  mean_square_radius: true
  density_radial: {bins: 45, r_max: 15}
  pair_correlation: {bins: 80, r_max: 20}
  centre: centre_of_mass      # the droplet wanders
  forward_time: 0.4           # in 1/K; DMC then gives pure estimates beside its mixed ones

output:
  trajectory_every: 1000      # steps between frames; 0 for none
