"""From a source to sinks: a capture thread, a bounded queue and a processing thread."""
