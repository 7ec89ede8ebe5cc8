"""One module of routes for each resource. A new module is added to this list."""

from service.api.routes import credentials, health, profiles

ROUTES = [*profiles.routes, *credentials.routes, *health.routes]
