"""How much a packed file may unpack to, so that reading it costs what its size suggests."""

from dataclasses import dataclass

from testcenter.core.errors import InputError

# Catalogs pack about 5 to 1, QuakeML about 30 to 1, and a gzipped forecast of equal rates up to 100 to 1.
MAX_RATIO = 200


@dataclass(frozen=True)
class Allowance:
    """What a file may hold however tightly it is packed. A record is a row, a line or an XML element."""

    size: int
    records: int

    def covers(self, size: int, records: int, *, packed: int) -> bool:
        """Whether `packed` bytes may unpack to `size` bytes that hold so many records."""
        return size <= MAX_RATIO * packed or (size <= self.size and records <= self.records)


USUAL = Allowance(size=4 * 2**20, records=50_000)
# A forecast may give every cell the same rates, and xz or HDF5 packs that a thousand to one.
FORECASTS = Allowance(size=64 * 2**20, records=1_000_000)


def packed_too_tightly(name: str | None, remedy: str) -> InputError:
    return InputError(
        f"it unpacks to more than the limit of {MAX_RATIO} times its size. Are rows repeated? "
        f"If it is right, {remedy}.",
        name,
    )
