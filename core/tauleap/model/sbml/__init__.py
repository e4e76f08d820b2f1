"""SBML in and out, through libSBML in a process of its own."""
