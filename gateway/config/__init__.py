"""Reads a configuration file into Settings, or says exactly what is wrong with it."""
