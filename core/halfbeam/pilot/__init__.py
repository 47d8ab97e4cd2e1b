"""The network that says which bins of which frames belong to a target."""
