# Recommended: 168 helium atoms on graphite, with an optimised trial function.
#
#   rbqmc vmc helium_168.yaml
#   rbqmc dmc helium_168.yaml
#   rbqmc pigs helium_168.yaml
#
# The system is that of paper_168, and `rbqmc optimize` chose the parameters of the trial function.
# DMC from helium_168_spline, which has another Jastrow factor, must reach the same energy.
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
    r0: 11.7316
  surface:                    # one atom's exact ground state in U(z)
    kind: bound_state
  jastrow:                    # u = (a/r)^5 + b^2/(c^2 + r^2)
    kind: mcmillan
    a: 2.65322
    b: 3.04864
    c: 10.4534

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
