"""What files call things, with case, spaces and punctuation taken out."""

IS_BIRTH_STAGE = "is_birth_stage"

#: The names of each matrix, in a title or in a header that is known to be a matrix's.
PART_NAMES = {
    "transition": {"transition", "transitions", "survival", "matu", "u", "t", "p"},
    "fertility": {"fertility", "fecundity", "reproduction", "matf", "f"},
    "clonal": {"clonal", "matc", "c"},
    "fission": {"fission"},
    "projection": {"projection", "total", "mata", "a"},
}
DEAD = frozenset({"dead", "death", "died", "deceased"})
FROM_WORDS = frozenset({"from", "origin", "thisyear", "timet", "yeart", "stageatt"})
TO_WORDS = frozenset({"to", "destination", "fate", "nextyear", "timet1", "yeart1", "stageatt1"})


def part_called(name: str) -> str | None:
    return next((part for part, names in PART_NAMES.items() if name in names), None)
