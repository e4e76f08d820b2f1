"""The largest model that is read."""

from tauleap.exceptions import ModelError

MOST_BYTES = 10 * 2**20
MOST_SPECIES = 5_000
MOST_REACTIONS = 20_000


def check_length(length: int) -> None:
    if length > MOST_BYTES:
        raise ModelError(
            "The file is larger than the limit of 10 MB.", "Leave out what the run does not need."
        )


def check_size(species: int, reactions: int) -> None:
    for count, most, what in ((species, MOST_SPECIES, "species"), (reactions, MOST_REACTIONS, "reactions")):
        if count > most:
            raise ModelError(f"The model has more than the limit of {most:,} {what}.", "Reduce the network.")
