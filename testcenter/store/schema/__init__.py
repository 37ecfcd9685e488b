"""The store's tables, and the steps that bring an older store up to date."""

from testcenter.store.schema import (
    base,
    continuity,
    coverage,
    identity,
    json_columns,
    operational,
    records,
    service,
    walks,
    workbench,
)

# Step n turns format n - 1 into format n. Once released, a step never changes: add another.
MIGRATIONS: tuple[str, ...] = (
    base.STEP,
    service.STEP,
    records.STEP,
    continuity.STEP + workbench.STEP + operational.STEP,
    coverage.STEP + identity.STEP + json_columns.STEP + walks.STEP,
)
FIRST_WITH_HOLES = 5  # the catalogs of an older store are searched for holes as it is brought up to date
