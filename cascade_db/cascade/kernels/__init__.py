"""The islands, rebalancing and relays that the DC and AC cascades share.

Here a bus is its position in the elimination order, and power is in MW.
"""
