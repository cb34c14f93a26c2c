"""The compiled cascade. Here a bus is its position in the elimination order, and power is in MW."""
