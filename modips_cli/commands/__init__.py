"""One module a command. Heavy imports go inside the functions, so that `modips --help` stays quick."""
