"""Proof of who someone is: passwords, factors, sign-ins, links and API keys. Knows nothing of roles."""
