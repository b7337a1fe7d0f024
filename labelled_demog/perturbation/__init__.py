"""Exact derivatives of demographic quantities with respect to the rates."""
