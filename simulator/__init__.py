"""Simulated rooms, arrays and sounds for training, benchmarks, tests and the demo's material.

Sounds are (samples,) and recordings (samples, mics), at 16 kHz. Places are in metres.
"""
