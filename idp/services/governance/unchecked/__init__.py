"""Steps that don't check the actor. A use case checks first and then calls them; no adapter may import them."""
