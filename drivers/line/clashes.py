"""Templates that are each good, but cannot work together."""

from collections.abc import Iterator

from .protocol import Protocol
from .template import Template


def find_clashes(protocol: Protocol) -> Iterator[tuple[Template | None, str]]:
    """Each cause, with the template to blame if there is one."""
    if not protocol.channels and not protocol.commands:
        yield None, "the file has no 'channels'"
    asks = [request.ask for request in protocol.all_requests()]
    unaddressed = [ask for ask in asks if "address" not in ask.constants]
    if protocol.address is not None and unaddressed:
        yield unaddressed[0], "ask: this board has an address, so each request needs {address}"
    seen: set[str] = set()
    for ask in asks[bool(protocol.identify) :]:
        if ask.text in seen and ask.has_words:
            hint = "in a family add {n}, and give a reply with several values under 'reads'"
            yield ask, f"ask: the same request is given twice; {hint}"
        seen.add(ask.text)
    replies = [request.reply for request in protocol.all_requests() if request.reply]
    for template in (*replies, *(stream.line for stream in protocol.streams)):
        example = _example(protocol, template)
        for stream in protocol.streams:
            if stream.line is not template and protocol.fit(stream.line, example) is not None:
                yield stream.line, f"line: it cannot be told from {template}; add text to either"


def _example(protocol: Protocol, template: Template) -> str:
    channels = [protocol.channels[name] for name in template.named if name in protocol.channels]
    try:
        return template.render(
            {c.name: next(iter(c.states.values())) for c in channels if c.states}
        )
    except ValueError:  # an acknowledgement may have a format of its own
        return template.text
