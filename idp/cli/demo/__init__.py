"""A throwaway instance with sample data. It is an ordinary `rolecall serve`, filled from outside: it has no routes."""
