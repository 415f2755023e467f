# The commensurate sqrt(3) x sqrt(3) solid of helium-4 on corrugated graphite: 36 atoms, periodic.
#
#   rbqmc vmc commensurate_layer.yaml
#   rbqmc dmc commensurate_layer.yaml
#   rbqmc analyze commensurate_layer.vmc.h5 commensurate_layer.dmc.h5 --plots plots    # extrapolated estimates
#
# One atom sits above every third hexagon. Set lattice.atoms to 35 for a vacancy, or remove
# ansatz.sites for a trial function of the liquid. Lengths are in angstrom (A) and energies in kelvin (K).

seed: 1                       # left out: drawn from the system's entropy, and recorded

lattice:
  kind: triangular
  size: [6, 6]                # sites per row, rows; the number of rows must be even
  spacing: 4.26               # three carbon bonds, so that every site lies in a well
  height: 2.85
  boundary: periodic          # in the plane; z is open

hamiltonian:
  hbar2_over_m: 12.119232     # helium-4, in K A^2
  pair: {kind: aziz_1995}
  external: {kind: site_sum}  # Lennard-Jones terms over the carbon atoms

ansatz:
  sites: {kind: gaussian, r0: 1.4}      # sum over sites R of exp(-|r - R|^2/r0^2)
  surface: {kind: bound_state}          # one atom's ground state along z; corrugated: true lowers the variance
  jastrow: {kind: mcmillan, a: 2.72}    # u = (a/r)^5

observables:
  energies: true              # kinetic, pair and substrate
  density_z: {bins: 60, z_min: 2, z_max: 5}
  density_plane: {bins: 48}
  pair_correlation: {bins: 55}
  structure_factor: {bins: 40, k_max: 4}      # with the Bragg peak that tells the solid from a liquid
  # forward_time: 0.1         # in 1/K: pure estimates, which need a thousand walkers or more here

output:
  trajectory_every: 1000      # steps between frames; 0 for none
