"""Every reader: of grids, tables, contingency lists, threat models and hazards."""
