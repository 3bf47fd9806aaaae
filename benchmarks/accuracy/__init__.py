"""Error, CPU time and memory of the default model, beside MST and AIM."""
