"""Bin weights, covariances, the half-length step and the FIR filter."""
