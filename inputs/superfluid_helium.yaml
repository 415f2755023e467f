# Liquid helium-4 at a temperature: 64 atoms in a periodic box, with Bose exchange.
#
#   rbqmc pimc superfluid_helium.yaml
#   rbqmc pimc superfluid_helium.yaml --scan 'pimc.temperature=[1.2,1.6,2.0,2.2,2.4,2.7,3.0]' --plots plots
#
# The scan draws the superfluid transition, which so small a box rounds off. It keeps the density fixed.
# Lengths are in angstrom (A) and energies in kelvin (K). No trial function is needed.

seed: 1                       # left out: drawn from the system's entropy, and recorded

lattice:
  kind: cubic
  size: [4, 4, 4]             # only the start
  density: 0.02191            # atoms per A^3, at 2 K under its own vapour
  boundary: periodic

hamiltonian:
  hbar2_over_m: 12.119232     # helium-4, in K A^2
  pair: {kind: aziz_1995}

pimc:
  temperature: 2.0            # in K

observables:
  superfluid_fraction: true   # from the winding
  energies: true              # kinetic and potential
  one_body_density_matrix: true               # and the condensate fraction
  exchange_cycles: true
  pair_correlation: {bins: 70}

output:
  trajectory_every: 1000      # steps between frames; 0 for none
