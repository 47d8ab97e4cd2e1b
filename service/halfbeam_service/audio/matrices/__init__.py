"""Recordings that are a matrix among a file's variables: MATLAB's, HDF5 and NumPy's."""
