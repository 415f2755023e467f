# Recommended: the same 168 atoms, with an optimised spline as the Jastrow factor.
#
#   rbqmc vmc helium_168_spline.yaml
#   rbqmc dmc helium_168_spline.yaml
#   rbqmc pigs helium_168_spline.yaml
#
# The system is that of paper_168, and `rbqmc optimize` chose the parameters of the trial function.
# DMC from helium_168, which has another Jastrow factor, must reach the same energy.
# Lengths are in angstrom (A) and energies in kelvin (K).

seed: 1                       # left out: drawn from the system's entropy, and recorded

lattice:
  kind: triangular
  size: [12, 14]              # sites per row, rows; one atom per site. After a change, optimise again
  spacing: 4.2576
  height: 2.85                # of the adsorption sites above the graphite
  boundary: open

hamiltonian:
  hbar2_over_m: 12.119232     # helium-4, in K A^2
  pair: {kind: aziz_1995}
  external: {kind: graphite}  # U(z), without corrugation

ansatz:
  sites:                      # sum over sites R of exp(-|r - R|^2/r0^2)
    kind: gaussian
    r0: 8.90404
  surface:                    # one atom's exact ground state in U(z)
    kind: bound_state
  jastrow:                    # u = (a/r)^5 plus a spline, ending smoothly at the cut-off
    kind: spline
    a: 2.52524
    cutoff: 16
    coefficients: [0.0555985, -0.200387, 1.48574, 0.372561, 0.152168,
                   0.166651, 0.201132, 0.151965, 0.0963843, 0.0923979]

# The cloud's width relaxes so slowly that a short run looks settled. Hence the warm-up and the projection
# time, and errors to aim at in place of the usual amount of work. The program chooses the rest.
vmc:
  warmup: 5000                # sweeps in which the cloud finds its width; dmc and pigs start with these too
  target_error: 0.3           # of the whole system's energy, in K

dmc:
  target_error: 0.3

pigs:
  projection_time: 4          # in 1/K, from each end to the middle

output:
  trajectory_every: 1000      # steps between frames; 0 for none
