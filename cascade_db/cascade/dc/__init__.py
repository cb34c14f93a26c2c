"""The DC cascade."""
