"""Buildings with several floors: how they are laid out, and signs of a ride between them."""
