"""BioNetGen's networks, as `.net` files."""
