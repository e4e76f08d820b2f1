"""Networks, rate expressions, readers and the gallery."""
