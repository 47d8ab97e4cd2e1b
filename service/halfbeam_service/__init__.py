"""Everything around the extractor: sources, server, client and command line."""
