"""Demographic quantities, one topic a file, each written once for every kind of model."""
