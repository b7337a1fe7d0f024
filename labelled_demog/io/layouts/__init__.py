"""The ways in which tables hold matrices. Each layout yields entries, which become a model."""
