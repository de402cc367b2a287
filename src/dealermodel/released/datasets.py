"""`dealermodel.datasets` of release 0.1.0. It is now `dealermodel.runs.datasets`."""

from dealermodel.models import MODELS
from dealermodel.runs.datasets import coordinates, describe, labelled, observables, run_dataset

#: name: (its last dimension but for time, units, meaning)
VARIABLES = {
    name: (next((dim for dim in x.dims if dim != "time"), None), x.units, x.meaning)
    for model in reversed(MODELS.values())
    for name, x in model.recorded.items()
}
