# The Lieb-Liniger gas: 20 bosons on a ring, with a contact interaction of gamma = m g/(hbar^2 n) = 2.
#
#   rbqmc dmc lieb_liniger.yaml
#   rbqmc dmc lieb_liniger.yaml --scan 'hamiltonian.pair.strength=[0.5, 2, 8, 32]'

seed: 1

units: {length: d, energy: E_d, species: bosons}    # the mean distance, and hbar^2/(m d^2)

lattice:
  kind: cubic
  dimensions: 1
  size: [20]
  density: 1
  boundary: periodic

hamiltonian:
  hbar2_over_m: 1
  pair: {kind: contact, strength: 2}        # W = g delta(x)

ansatz:
  jastrow: {kind: two_body}                 # has the cusp that g asks for

pigs: {}                      # so that `rbqmc check` forecasts paths too

observables:
  pair_correlation: {bins: 40, r_max: 4}
