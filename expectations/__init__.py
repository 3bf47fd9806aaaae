import os

os.environ["GX_ANALYTICS_ENABLED"] = "false"  # before the library is imported, whoever imports this package
