import os
import tempfile
from pathlib import Path

from hypothesis import settings

# Compiled models are shared by the tests' processes, and kept out of the user's own cache.
os.environ.setdefault("TAGSIM_CACHE", str(Path(tempfile.gettempdir()) / "tagsim-test-cache"))
settings.register_profile("quick", derandomize=True, max_examples=100, deadline=None, database=None)
settings.load_profile("quick")
