"""Audio from the network: UDP, RTP and TCP."""
