"""Pictures of arrays and of where sound comes from."""
