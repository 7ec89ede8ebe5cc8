"""The real keeper, profile, STS client and store, on a virtual clock, disk, card and STS."""
