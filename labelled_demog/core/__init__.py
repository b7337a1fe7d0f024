"""The data model: its schema, and building, checking and reshaping models."""
