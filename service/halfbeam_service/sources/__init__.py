"""Where audio comes from: a device, a recording or standard input."""
