"""What files call things, with case, spaces and punctuation taken out."""

import re

from ...core.messages import warn

IS_BIRTH_STAGE = "is_birth_stage"

#: The names of each matrix, in a title or in a header that is known to be a matrix's.
PART_NAMES = {
    "transition": {"transition", "transitions", "survival", "survivals", "matu", "u", "t", "p"},
    "fertility": {
        "fertility",
        "fertilities",
        "fecundity",
        "fecundities",
        "reproduction",
        "births",
        "recruitment",
        "matf",
        "f",
    },
    "clonal": {"clonal", "matc", "c"},
    "fission": {"fission"},
    "projection": {"projection", "total", "mata", "a"},
}
_UNITS = ("years", "yrs", "yr", "months", "weeks", "days")
AGE_NAMES = frozenset(
    {"age", "ages", "ageclass", "agegroup", "ageinterval"}
    | {f"age{link}{unit}" for link in ("", "in") for unit in _UNITS}
)
DEAD = frozenset({"dead", "death", "died", "deceased"})
FROM_WORDS = frozenset({"from", "origin", "thisyear", "timet", "yeart", "stageatt"})
TO_WORDS = frozenset({"to", "destination", "fate", "nextyear", "timet1", "yeart1", "stageatt1"})


def warn_of_age_unit(header: str) -> None:
    if re.search("month|week|day", header, re.IGNORECASE):
        warn(f"The ages in {header!r} are not years. Annual results need time_step= in years.")


def part_called(name: str) -> str | None:
    return next((part for part, names in PART_NAMES.items() if name in names), None)
