"""KeyDepot: registered keys, and the messages that are sealed with them."""
