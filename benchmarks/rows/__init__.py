"""The rows of the table. Each takes the stage, checks the answers that it times, and yields its results."""
