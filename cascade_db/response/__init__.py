"""What outages lead to. All physics above the search passes through a response."""
