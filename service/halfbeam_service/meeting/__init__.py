"""A recorded conversation as a folder: a file for each talker, and who spoke when."""
