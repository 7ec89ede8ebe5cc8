"""`presets`: the claim sets that a profile can name."""

from argparse import ArgumentParser, Namespace

from msgspec.structs import asdict

from agent.config.convert import choose
from agent.sts import claims
from service.cli.output import show, show_json

_HEADINGS = {
    "identify": "Filled in from the certificate",
    "supply": "Yours to give, in the profile's `claims`",
    "require": "Certified by the STS, and required to be true or filled",
    "certify": "Certified by the STS, whatever the answer",
}


def presets_options(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="show this preset's claims")


def presets(options: Namespace) -> None:
    known = {name: {"name": name, **asdict(preset)} for name, preset in claims.presets().items()}
    one = options.name and known[choose(options.name.lower(), known, "The command")]
    if options.json:
        show_json(one or list(known.values()))
    elif one:
        show(f"{one['name']}: {one['title']}\nThe certificate must carry: {one['holder']}")
        for field, heading in _HEADINGS.items():
            if one[field]:
                show("\n  ".join((f"\n{heading}:", *one[field])))
    else:
        name_width, holder_width = (
            max(len(preset[field]) for preset in known.values()) for field in ("name", "holder")
        )
        for name, preset in known.items():
            show(f"{name:<{name_width}}  {preset['holder']:<{holder_width}}  {preset['title']}")
