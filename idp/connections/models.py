"""The tables of directories."""
