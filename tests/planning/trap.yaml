# Two atoms on a line, in a trap and joined by a spring. The frequencies are 1 and 2, so the energy is 1.5.
seed: 1
units: {length: l0, energy: E0}
lattice: {kind: cubic, dimensions: 1, size: [1], spacing: 1, atoms: 2}
hamiltonian:
  hbar2_over_m: 1
  pair: {kind: power_law, strength: 0.75, exponent: 2}
  external: {kind: harmonic, k: 1}
ansatz:
  sites: {kind: gaussian, r0: 1.2}
