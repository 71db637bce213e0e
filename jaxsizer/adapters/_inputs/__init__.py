"""Check the user's arguments, and scale them."""
