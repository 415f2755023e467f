# The deck of format_1_table.h5, which rbqmc 0.1.0 made with
#
#   rbqmc vmc format_1_table.yaml -o format_1_table.h5
seed: 1
lattice: {kind: cubic, size: [3, 3, 3], density: 0.02186, boundary: periodic}
hamiltonian: {pair: {kind: table, file: format_1_table.txt}}
ansatz: {jastrow: {kind: mcmillan, a: 2.67}}
vmc: {method: metropolis, walkers: 2, warmup: 40, steps: 40}
output: {trajectory_every: 0}
