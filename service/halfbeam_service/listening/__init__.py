"""Where `halfbeam listen` puts a voice: the speakers, a file or standard output."""
