"""The four error measures, density, work, the lattice solver and studies."""
