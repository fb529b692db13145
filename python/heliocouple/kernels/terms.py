"""The depth integrals that a table of kernels holds, in the core's order."""

#: Those of H H', of V V', of their antisymmetric slopes, and of c^2 D D'.
HORIZONTAL, VERTICAL, HORIZONTAL_SLOPE, VERTICAL_SLOPE, COMPRESSION = range(5)
