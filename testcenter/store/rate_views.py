"""The views `rates` and `magnitude_rates`. A query unpacks only the forecasts that it selects."""

import numpy as np
import pyarrow as pa

from testcenter.core.arrays import Floats
from testcenter.core.experiment import Experiment
from testcenter.store import experiments, ledger
from testcenter.store.session import Session

_UNPACKED = """(
    SELECT experiment, entrant, round_start, status, unnest(sums) AS rate,
        generate_subscripts(sums, 1) - 1 AS n
    FROM (SELECT *, unpacked_rates(experiment, sha256, '{}') AS sums FROM seals WHERE sha256 IS NOT NULL))
"""
_VIEWS = f"""
    CREATE TEMP VIEW rates AS
        SELECT experiment, entrant, round_start, status, n AS cell, longitude, latitude, rate
        FROM {_UNPACKED.format("by_cell")} JOIN cell_centres USING (experiment, n);
    CREATE TEMP VIEW magnitude_rates AS
        SELECT experiment, entrant, round_start, status, magnitude, rate
        FROM {_UNPACKED.format("by_magnitude")} JOIN magnitude_edges USING (experiment, n);
"""


def offer(session: Session) -> None:
    """Creates the two views, which last only for this visit."""
    known = {name: experiments.load(session, name) for name in experiments.names(session)}
    if not known:
        return

    def unpacked(names: pa.Array, hashes: pa.Array, sums: pa.Array) -> pa.Array:
        with session.connection.cursor() as cursor:  # the session's own connection is busy with the query
            rows = zip(names.to_pylist(), hashes.to_pylist(), sums.to_pylist(), strict=True)
            visit = Session(cursor.execute("USE center"), session.folder)
            rates = (_summed(visit, known.get(name), digest, by) for name, digest, by in rows)
            return pa.array(rates, pa.list_(pa.float64()))

    session.configured = True
    session.connection.create_function("unpacked_rates", unpacked, ["VARCHAR"] * 3, "DOUBLE[]", type="arrow")  # type: ignore[call-overload]
    cells = [_numbered(e, longitude=e.grid.longitude, latitude=e.grid.latitude) for e in known.values()]
    edges = [_numbered(e, magnitude=e.target.magnitudes) for e in known.values()]
    session.connection.register("cell_centres", pa.concat_tables(cells))
    session.connection.register("magnitude_edges", pa.concat_tables(edges))
    session.execute(_VIEWS)


def _summed(session: Session, experiment: Experiment | None, digest: str, by: str) -> Floats:
    """A forecast of zones alone has no rates, and neither has a warning model's answer."""
    if experiment is None:
        return np.empty(0)
    forecast = ledger.forecasts(session, [digest])[digest]
    rates = forecast.gridded(experiment.grid, experiment.target.magnitudes)
    return getattr(rates, by) if rates else np.empty(0)


def _numbered(experiment: Experiment, **columns: Floats) -> pa.Table:
    size = len(next(iter(columns.values())))
    return pa.table({"experiment": pa.repeat(experiment.name, size), "n": np.arange(size), **columns})
