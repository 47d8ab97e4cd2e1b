"""`halfbeam check`: whether an array is set up right, and what would mend it."""
