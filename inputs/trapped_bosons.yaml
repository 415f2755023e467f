# 20 bosons joined by springs in a harmonic trap, in oscillator units. The exact energy is 58.5.
#
#   rbqmc dmc trapped_bosons.yaml
#   rbqmc pigs trapped_bosons.yaml
#   rbqmc vmc trapped_bosons.yaml --set ansatz.jastrow.strength=0.025    # exact: no variance
#
# With U = w^2 r^2/2, W = lambda r^2 and Omega = sqrt(w^2 + 2 N lambda), the ground state has
# E = (3/2) (w + (N - 1) Omega), r0 = sqrt(2/w) and u = (Omega - w) r^2/(2 N).
# Results are labelled K and A; read them as hbar w and sqrt(hbar/(m w)).

seed: 1                       # left out: drawn from the system's entropy, and recorded

lattice:
  kind: cubic
  size: [1, 1, 1]             # one site, at the centre of the trap
  spacing: 0.6                # the atoms start this far apart, in a ball
  atoms: 20

hamiltonian:
  hbar2_over_m: 1
  pair: {kind: power_law, strength: 0.075, exponent: 2}   # or your own: {kind: table, file: w.txt}
  external: {kind: harmonic, k: 1}                        # U = k r^2/2

ansatz:
  sites: {kind: gaussian, r0: 1.41421356237}              # exp(-r^2/r0^2)
  jastrow: {kind: power_law, strength: 0.02, exponent: 2} # off on purpose, for DMC to correct

pigs: {}                      # so that `rbqmc check` forecasts paths too

observables:
  energies: true              # kinetic, pair and trap
  mean_square_radius: true    # exactly (3/2) (1/w + (N - 1)/Omega)/N = 0.7875
  density_radial: {bins: 30, r_max: 3}
  centre: origin
  forward_time: 3             # DMC then gives pure estimates beside its mixed ones

output:
  trajectory_every: 1000      # steps between frames; 0 for none
