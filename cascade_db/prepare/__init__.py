"""Steps that make a published grid ready for a study."""
