"""A study's tables and statistics. Nothing here reads or writes a file."""
