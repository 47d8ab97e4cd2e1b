"""Where the streams of /v1/extract are worked on: threads, or processes if there are many."""
