"""The log: one line for each event, with nobody's number in it."""

import logging
import os
import re
import traceback

# An SSIN (11 digits, perhaps as printed on the card) or a BSN (9). Error ids are longer words.
_PERSONAL_NUMBER = re.compile(
    r"(?<![0-9A-Za-z])(\d{11}|\d{9}|\d\d\.\d\d\.\d\d-\d{3}\.\d\d)(?![0-9A-Za-z])"
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def wants_tracebacks() -> bool:
    return bool(os.environ.get("TOKEN_AGENT_DEBUG"))


def scrub(text: str) -> str:
    """Errors keep names out by their `private` part; this is the net under that."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], _PERSONAL_NUMBER.sub("***", text))


class Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        record.asctime = self.formatTime(record, self.datefmt)
        record.message = scrub(record.getMessage())
        error = record.exc_info[1] if record.exc_info else None
        if error and wants_tracebacks():
            record.message += "\n" + "".join(traceback.format_exception(error))
        elif error:  # its text may quote a request
            frames = traceback.extract_tb(error.__traceback__)[-1:]
            place = "".join(f" in {frame.name}, line {frame.lineno}" for frame in frames)
            record.message += f" ({type(error).__name__}{place})"
        return self.formatMessage(record)


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    logging.getLogger("aiohttp.client").setLevel(logging.ERROR)
