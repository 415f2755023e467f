# A superfluid film: 36 atoms of helium-4 in one liquid layer on smooth graphite, periodic in the plane.
#
#   rbqmc pimc superfluid_film.yaml --plots plots
#   rbqmc pimc superfluid_film.yaml --scan 'pimc.temperature=[0.4,0.6,0.8,1.0,1.3]' --plots plots
#
# Real graphite is corrugated, and its first layer prefers a solid: see commensurate_layer.yaml.
# Lengths are in angstrom (A) and energies in kelvin (K). No trial function is needed.

seed: 1                       # left out: drawn from the system's entropy, and recorded

lattice:
  kind: triangular
  size: [6, 6]                # only the start; the number of rows must be even
  density: 0.044              # atoms per A^2
  height: 2.85
  boundary: periodic          # in the plane; z is open

hamiltonian:
  hbar2_over_m: 12.119232     # helium-4, in K A^2
  pair: {kind: aziz_1995}
  external: {kind: graphite}

pimc:
  temperature: 0.6            # in K

observables:
  superfluid_fraction: true   # from the winding along x and y
  energies: true              # kinetic, pair and substrate
  one_body_density_matrix: true
  exchange_cycles: true
  density_z: {bins: 60, z_min: 2, z_max: 5}

output:
  trajectory_every: 1000      # steps between frames; 0 for none
