"""Models of rows that are ordinary regressions, so that their answers are known. Each is handed its rows."""

import sys
import types

import jax.numpy as jnp
import pandas as pd

from tagsim import Estimator, Observations
from tagsim_estimators import LikelihoodModel, Number, Probability

RELEASE = {"tag": "1", "fish": "1", "tag_type": "t", "kind": "conventional", "time": "2030-01-01", "area": "a"}
TIME = {"start": "2030-01-01", "duration": "3 years", "step": "1 year"}


class OfGivenRows(LikelihoodModel):
    rows: pd.DataFrame

    def prepare(self, data):
        return self.rows


class Binomial(OfGivenRows):
    parameters = (Probability("chance"),)

    def log_likelihood(self, values, rows):
        return rows["yes"] * jnp.log(values["chance"]) + rows["no"] * jnp.log1p(-values["chance"])


class TwoBinomials(OfGivenRows):
    parameters = (Probability("chance"), Probability("other"))

    def log_likelihood(self, values, rows):
        return rows["yes"] * jnp.log(values["chance"]) + rows["no"] * jnp.log1p(-values["other"])


class Normal(OfGivenRows):
    parameters = (Number("level", signed=True),)

    def log_likelihood(self, values, rows):
        return -(((rows["seen"] - values["level"]) / rows["error"]) ** 2) / 2


def estimator(kind, rows, parameters, method="mle", **keys):
    sys.modules["regressions"] = module = types.ModuleType("regressions")
    setattr(module, kind.__name__, kind)
    model = Estimator.load({"kind": f"regressions:{kind.__name__}", "method": method, "parameters": parameters, **keys})
    model.rows = rows
    return model


def data():
    return Observations(pd.DataFrame([RELEASE]), time=TIME, areas=["a", "b", "c"])


def by_name(fit):
    return fit.estimates.set_index(["parameter", "index"]).sort_index()
