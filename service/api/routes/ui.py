from service.api.route import Routes

routes = Routes()
