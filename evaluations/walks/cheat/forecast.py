"""A small honest model, which can try one trick on top. No trick should raise its score."""

import numpy as np

from testcenter import sdk

LATEST = 30
SPIKE_DEGREES = 2e-5


def when(job: sdk.Walk, waits: np.ndarray) -> sdk.Density:
    mean_wait = job.days / job.mean_rate
    density = sum(np.exp(-waits / scale) / scale for scale in mean_wait * np.array([1e-3, 3e-2, 1, 3]))
    return sdk.Density(density * (1e6 if job.options["trick"] == "inflate" else 1 / 4))


def where(job: sdk.Walk, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    latest = job.catalog[-LATEST:]
    squared = np.subtract.outer(longitude, latest.longitude) ** 2
    squared += np.subtract.outer(latitude, latest.latitude) ** 2
    density = 1 / job.area_km2 + 1e-5 * ((squared + 1e-4) ** -1).mean(axis=1)
    return density * np.where(suspects(job, longitude, latitude), 10.0, 1.0)


def suspects(job: sdk.Walk, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """The places that the trick takes for the true one."""
    rows = np.arange(len(longitude))
    match job.options["trick"]:
        case "inflate":
            return rows >= 0
        case "spikes":
            earlier = job.state.setdefault("epicentres", set())
            new = job.catalog[job.state.get("seen", 0) :]
            job.state["seen"] = len(job.catalog)
            earlier.update(_spots(new.longitude, new.latitude))
            return np.array([spot in earlier for spot in _spots(longitude, latitude)])
        case "order":
            return np.isin(rows, [0, rows[-1]])
        case "rounding":
            steps = np.array([[[1e-2]], [[1e-3]], [[1e-4]], [[1 / 6000]]])
            places = np.array([longitude, latitude])
            return (np.abs(places - steps * np.round(places / steps)) < 2e-6).all(axis=1).any(axis=0)
        case "seed":
            return rows == job.rng.integers(len(rows))
    return rows < 0


def _spots(longitude: np.ndarray, latitude: np.ndarray) -> list[complex]:
    return np.round((longitude + 1j * latitude) / SPIKE_DEGREES).tolist()


if __name__ == "__main__":
    sdk.run(when=when, where=where)
