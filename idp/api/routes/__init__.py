"""A module per collection. Each has a blueprint named `routes`, and is found by being here."""
