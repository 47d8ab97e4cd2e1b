"""The parts of benchmarks/quality.py. The core's behaviour tests use the same simulation."""
