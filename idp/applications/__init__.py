"""OAuth clients, what users have authorized them to do, and their tokens. Knows nothing of HTTP."""
