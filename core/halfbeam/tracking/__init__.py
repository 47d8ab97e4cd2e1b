"""The one list of talkers: who is where, how they move, and whether they are speaking."""
