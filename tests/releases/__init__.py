"""A small database from each release, which every later one must open whole. Never edit or remake one."""
