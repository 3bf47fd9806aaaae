"""report.html: a release explained to its readers, from published values alone."""
