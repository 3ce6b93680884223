"""The principal components of series, as the vectors of `logdet`."""

import numpy as np

# With more series and more times than this, only the leading components are computed.
_MOST_SQUARED, _USUAL_SHARE, _MOST_USUAL_MODES = 3_000, 0.95, 100
_CHUNK_CELLS = 2**21
# No sensor is taken to be more exact than this share of its variance.
_LEAST_NOISE = 1e-6


def filled(series: np.ndarray) -> np.ndarray:
    """A missing reading takes its column's last one, or at the start its first."""
    if not (is_missing := np.isnan(series)).any():
        return series
    rows = np.where(is_missing, is_missing.argmin(0), np.arange(len(series))[:, None])
    return np.nan_to_num(np.take_along_axis(series, np.maximum.accumulate(rows), 0))


def scaled_loadings(series: np.ndarray, modes: int | None, picks: int | None) -> np.ndarray:
    """`[series, modes]`, of a column each: its loadings over the spread that it has outside them.

    By default there is a mode for each pick, or else enough for most of the variance. At least
    one component is left out, to be the noise.
    """
    most = max(1, min(series.shape[1], len(series) - 1) - 1)
    wanted = min(modes or picks or _MOST_USUAL_MODES, most)
    loadings, variances = _leading(series, wanted)
    if not (modes or picks):
        shares = np.square(loadings).sum(0).cumsum()
        loadings = loadings[:, : shares.searchsorted(_USUAL_SHARE * variances.sum()) + 1]
    noise = np.maximum(variances - np.square(loadings).sum(1), _LEAST_NOISE * variances)
    return (
        loadings * np.divide(1, np.sqrt(noise), out=np.zeros(len(noise)), where=noise > 0)[:, None]
    )


def _leading(series: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The loadings on the first components, and each column's sum of squares."""
    times, width = series.shape
    # Counted from the first row, a constant column has a mean of exactly 0.
    origin = series[0].astype(np.float64)
    if width <= min(times, _MOST_SQUARED):
        products, sums = np.zeros((width, width)), np.zeros(width)
        for start in range(0, times, step := max(256, _CHUNK_CELLS // width)):
            chunk = series[start : start + step] - origin
            products += chunk.T @ chunk
            sums += chunk.sum(0)
        products -= np.outer(sums, sums / times)
        values, axes = np.linalg.eigh(products)
        return axes[:, : -count - 1 : -1] * np.sqrt(
            values[: -count - 1 : -1].clip(0)
        ), products.diagonal().clip(0)
    centred = series - origin
    centred -= centred.mean(0)
    if times <= _MOST_SQUARED:
        axes = np.linalg.eigh(centred @ centred.T)[1][:, : -count - 1 : -1]
    else:
        from scipy.sparse.linalg import svds

        axes = np.asarray(svds(centred, count, rng=0)[0])[:, ::-1]
    return centred.T @ axes, np.einsum("ij,ij->j", centred, centred)
