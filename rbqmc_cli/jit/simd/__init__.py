"""Short vectors for numba, which does not vectorise table look-ups or masked loops by itself.

A vector has 16 lanes and a quartet has 4. LLVM maps both onto the registers that the processor has.
"""
