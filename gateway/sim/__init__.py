"""A simulated venue and member, and recordings to play through them."""
