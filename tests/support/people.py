"""Recordings of the people set and the corpus."""

import numpy as np


def recording(data, name, labels=None):
    """The labels, the rate, and those channels."""
    (path,) = list(data.glob(f"*/recordings/{name}.npz"))[:1]
    with np.load(path) as file:
        own = list(map(str, file["labels"]))
        columns = [own.index(label) for label in labels or own]
        return labels or own, float(file["rate"]), file["x"][:, columns].astype(float)
