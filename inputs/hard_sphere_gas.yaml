# A dilute gas of 64 hard spheres, at n a^3 = 1e-4.
#
#   rbqmc dmc hard_sphere_gas.yaml
#   rbqmc dmc hard_sphere_gas.yaml --scan 'lattice.size=[[3,3,3], [4,4,4], [6,6,6]]'    # to infinite size
#
# Lee, Huang and Yang give E/N = 2 pi n a^3 (1 + 4.814 sqrt(n a^3)) = 6.586e-4 for the infinite gas.

seed: 1

units: {length: a, energy: E_a, species: bosons}    # the diameter, and hbar^2/(m a^2)

lattice:
  kind: cubic
  size: [4, 4, 4]
  density: 1e-4
  boundary: periodic

hamiltonian:
  hbar2_over_m: 1
  pair: {kind: hard_sphere, diameter: 1}    # | {kind: soft_sphere, height: 1, radius: 2}

ansatz:
  jastrow: {kind: two_body}                 # zero at the wall

pigs: {}                      # so that `rbqmc check` forecasts paths too

observables:
  pair_correlation: {bins: 40, r_max: 20}
