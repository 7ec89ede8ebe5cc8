"""One module of routes for each resource. A new module is added to this list."""

from service.api.routes import configuration, credentials, events, health, messages, profiles

_MODULES = (profiles, messages, credentials, events, configuration, health)

ROUTES = [route for module in _MODULES for route in module.routes]
