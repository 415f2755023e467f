# The paper's 5016 helium atoms on graphite, by paths, from a trial function that suits them.
#
#   rbqmc pigs helium_5016.yaml
#   rbqmc pigs helium_5016.yaml --set 'lattice.bump={height: 8.5152}' -o bump.h5
#
# Sound crosses the cloud in about 15 /K, so this projection relaxes its atoms' neighbourhoods and not its
# width: the site factor sets that. Lengths are in angstrom (A) and energies in kelvin (K).

seed: 1                       # left out: drawn from the system's entropy, and recorded

lattice:
  kind: triangular
  size: [66, 76]              # sites per row, rows; one atom per site
  spacing: 4.2576
  height: 2.85                # of the adsorption sites above the graphite
  boundary: open

hamiltonian:
  hbar2_over_m: 12.119232     # helium-4, in K A^2
  pair: {kind: aziz_1995}
  external: {kind: graphite}  # U(z), without corrugation

ansatz:
  sites: {kind: gaussian, r0: 6}        # flat over the sheet, and a wall at its edge
  surface: {kind: bound_state}          # one atom's exact ground state in U(z)
  jastrow:                              # optimised for a periodic sheet
    kind: spline
    a: 2.585
    cutoff: 10
    coefficients: [0, 0.004, 0.069, 0.367, 0.579, 0.220, 0.119, 0.134, 0.100, 0.027]

vmc:                          # makes the paths' first positions
  warmup: 6000                # sweeps, in which the cloud spreads to the wall. No path could do that

pigs:
  projection_time: 0.2        # in 1/K. It is fixed, since no run could afford one that relaxes the width

observables:
  energies: true
  density_plane: {bins: 32, extent: 168}
  density_radial: {bins: 20, r_max: 240}

output:
  trajectory_every: 1000      # sweeps between frames; 0 for none
