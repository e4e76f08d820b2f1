"""The largest model that is read."""

from tauleap.exceptions import ModelError

MOST_SPECIES = 50_000  # without those that a rule defines, as an export has one for each BioNetGen group
MOST_REACTIONS = 200_000
MOST_BYTES = 300 * 2**20  # so many reactions take about half of this as SBML, or all of it with long names
MOST_PLAIN_BYTES = 10 * 2**20  # of a mesh, an observable, SED-ML, or what a browser sends to the dashboard


def check_length(length: int, most: int = MOST_BYTES) -> None:
    if length > most:
        raise ModelError(
            f"The file is larger than the limit of {most // 2**20} MB.",
            "Leave out what the run does not need.",
        )


def check_size(species: int, reactions: int) -> None:
    if species > MOST_SPECIES or reactions > MOST_REACTIONS:
        most, what = (MOST_SPECIES, "species") if species > MOST_SPECIES else (MOST_REACTIONS, "reactions")
        raise ModelError(f"The model has more than the limit of {most:,} {what}.", "Reduce the network.")
