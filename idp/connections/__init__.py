"""Customers' directories, and the links between their users and our accounts. Knows no protocol."""
