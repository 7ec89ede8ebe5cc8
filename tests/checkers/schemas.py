"""The OASIS schemas, as Debian ships them."""

import functools
from pathlib import Path

from lxml import etree

from tests.checkers.jvm import Rejected

FOLDERS = (Path("/usr/share/xml/opensaml"), Path("/usr/share/xml/xmltooling"))
SCHEMAS = {
    "saml11-protocol": "cs-sstc-schema-protocol-1.1.xsd",
    "saml11-assertion": "cs-sstc-schema-assertion-1.1.xsd",
    "saml2-assertion": "saml-schema-assertion-2.0.xsd",
}


def assert_fits_schema(xml, name):
    schema = _schema(name)
    if not schema.validate(etree.fromstring(xml)):
        raise Rejected(str(schema.error_log))


class _InstalledSchemas(etree.Resolver):
    """The schemas import each other by their web addresses."""

    def resolve(self, url, public_id, context):
        return self.resolve_filename(_installed(url.rpartition("/")[2]), context)


def _installed(file_name):
    for folder in FOLDERS:
        if (folder / file_name).exists():
            return str(folder / file_name)
    raise RuntimeError(f"Install opensaml-schemas and xmltooling-schemas for {file_name}")


@functools.cache
def _schema(name):
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(_InstalledSchemas())
    return etree.XMLSchema(etree.parse(_installed(SCHEMAS[name]), parser))
