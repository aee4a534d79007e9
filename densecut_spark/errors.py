"""The errors that carry a message for the user. Each names the cause and the way out."""


class DensecutError(Exception):
    """A failure that needs no traceback. The command line exits with 1."""


class InputError(DensecutError, ValueError):
    """Bad input or settings. The command line exits with 2."""


class DiskFullError(DensecutError):
    """A disk or a quota has run out."""

    @classmethod
    def at(cls, place: object) -> "DiskFullError":
        return cls(f"No space is left for {place}. Free some, and run the same command again.")


class DamagedError(InputError):
    """A file of a store or a result is missing, cut short or altered."""

    @classmethod
    def at(cls, file: object, fault: str) -> "DamagedError":
        return cls(f"{file} is damaged: {fault}. Restore it from a copy, or write it again with --overwrite.")
