"""The HTTP API. `server` guards every request; `routes/` has one module for each resource."""
