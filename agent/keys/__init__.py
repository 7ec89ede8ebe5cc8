"""Keys that sign without leaving the agent, and whom their certificates name."""
