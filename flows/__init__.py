"""Prefect flows: the order of the stages, schedules and triggers."""

import os
from pathlib import Path

from modips_io.home import prepare_environment

# Prefect reads its settings when it is imported, which the modules of this package do.
prepare_environment()
os.environ["PREFECT_LOGGING_SETTINGS_PATH"] = str(Path(__file__).with_name("logging.yml"))
