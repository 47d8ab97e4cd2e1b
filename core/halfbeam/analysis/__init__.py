"""What is done once for an array, however many targets it has."""
