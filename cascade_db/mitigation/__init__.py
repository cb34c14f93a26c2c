"""Choosing the fixes that cut risk most."""
