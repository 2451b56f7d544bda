"""Wiring: the WSGI application, the server that runs it, and the background jobs."""
