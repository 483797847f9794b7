"""Templates that are each good, but cannot work together."""

from collections.abc import Iterator

from .protocol import Fields, Protocol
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
        # With two numbers, as an error may be one special value of a good reply.
        examples = (example, _example(protocol, template, 1))
        for marker in (*protocol.errors, *protocol.ignore):
            if all(marker.match(text) is not None for text in examples):
                yield marker, f"{marker} also fits the good line {template}; make it stricter"


def _example(protocol: Protocol, template: Template, number: int = 0) -> str:
    values: Fields = {name: number for name, part in template.named.items() if part.kind is not str}
    for name in template.named.keys() & protocol.channels.keys():
        if states := protocol.channels[name].states:
            values[name] = next(iter(states.values()))
    try:
        return template.render(values)
    except ValueError:  # an acknowledgement may have a format of its own
        return template.text
