"""Directories and SSO connections, and the links between their people and our accounts. Knows no protocol."""
