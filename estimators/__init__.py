"""tagsim's built-in estimators, on JAX and BlackJAX. Reach them by `kind`, through `tagsim.Estimator.load`."""

import os

import jax
from platformdirs import user_cache_path

jax.config.update("jax_enable_x64", True)
if not jax.config.jax_compilation_cache_dir:
    jax.config.update("jax_compilation_cache_dir", os.environ.get("TAGSIM_CACHE") or str(user_cache_path("tagsim")))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
