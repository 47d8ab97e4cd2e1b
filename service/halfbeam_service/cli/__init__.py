"""The `halfbeam` command: one module for each subcommand."""
