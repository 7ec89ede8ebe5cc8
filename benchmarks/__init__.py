"""`make bench`: the agent beside its peers, interleaved in one run, with every reply checked."""
