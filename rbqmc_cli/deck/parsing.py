"""YAML text to plain data, keeping the line of every key.

Scalars stay text, and the schema converts them. YAML's own guesses would make `1e-3` a string,
`010` eight and `1:30` ninety.
"""

import re
from typing import Any

import yaml

from rbqmc_cli.deck.draft import Draft, Key, Mistake, Place

MAX_BYTES = 1_000_000
MAX_VALUES = 10_000
MAX_DEPTH = 10

NULL = "tag:yaml.org,2002:null"
MERGE = "tag:yaml.org,2002:merge"
TAB_IN_INDENT = re.compile(r" *\t\s*[^\s#]")
WIDE_SPACE = re.compile("[\t\u00a0\u2007\u2009\u202f\u3000]")
BEFORE_COMMA = re.compile(r"[+-]?\d+")
AFTER_COMMA = re.compile(r"\d+([edED][+-]?\d+)?( ?[^\d.\s].*)?")  # with any unit


class Unparsable(Exception):
    """The text has no structure to check further. The reasons are among the draft's mistakes."""


def parse(text: str, draft: Draft, source: str, under: Key = ()) -> Any:
    """The data in a deck's text or, with `under`, in the value of an option that sets that key."""
    return _Parser(text, draft, source, under).data()


class _Parser(yaml.SafeLoader):
    def __init__(self, text: str, draft: Draft, source: str, under: Key) -> None:
        self.draft = draft
        self.source = source
        self.under = under
        self.lines = text.split("\n")
        self.depth = self.composed = self.expanded = 0
        tabbed = [line for line, content in enumerate(self.lines) if TAB_IN_INDENT.match(content)]
        if tabbed:
            raise self.fail("a tab in the indentation; YAML allows only spaces there", *tabbed)
        try:
            super().__init__(WIDE_SPACE.sub(" ", text))
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position)
            raise self.fail(f"the unprintable character U+{error.character:04X}; remove it", line) from None

    def place(self, line: int) -> Place:
        return Place(self.source, 0 if self.under else line + 1)

    def fail(self, reason: str, *lines: int) -> Unparsable:
        self.draft.mistakes += [Mistake(self.place(line), (), reason) for line in lines]
        return Unparsable()

    def check_limits(self, depth: int, count: int, line: int) -> None:
        if depth > MAX_DEPTH:
            raise self.fail(f"nested more deeply than the limit of {MAX_DEPTH} levels", line)
        if count > MAX_VALUES:
            raise self.fail(f"more values than the limit of {MAX_VALUES:,}, with aliases expanded", line)

    def data(self) -> Any:
        try:
            root = self.get_single_node()
        except yaml.MarkedYAMLError as error:
            raise self.syntax_error(error) from None
        except (ValueError, OverflowError):  # PyYAML's answer to an escape such as "\U99999999"
            raise self.fail("a backslash code that is no character; use single quotes", self.line) from None
        return None if root is None else self.plain(root, self.under, 0)

    def syntax_error(self, error: yaml.MarkedYAMLError) -> Unparsable:
        line = error.problem_mark.line if error.problem_mark else 0
        reason = f"not valid YAML: {error.problem}"
        if error.context and error.context_mark and not self.under:
            reason += f" ({error.context} that starts on line {error.context_mark.line + 1})"
        return self.fail(
            f"{reason}. Write each entry as 'key: value', with a space after the colon; "
            "indent the keys of a section alike, and close every bracket and quote",
            min(line, len(self.lines) - 1),
        )

    def compose_node(self, parent: Any, index: Any) -> Any:
        """PyYAML's recursion, stopped before it runs out of stack or takes minutes."""
        self.composed += 1
        self.check_limits(self.depth, self.composed // 2, self.line)  # keys are nodes too
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def plain(self, node: yaml.Node, key: Key, depth: int) -> Any:
        self.expanded += 1
        self.check_limits(depth, self.expanded, node.start_mark.line)
        if isinstance(node, yaml.MappingNode):
            return self.section(node, key, depth)
        if isinstance(node, yaml.SequenceNode):
            items = _rejoin_items(node.value)
            for index, item in enumerate(items):
                self.draft.places[(*key, index)] = self.place(item.start_mark.line)
            return [self.plain(item, (*key, index), depth + 1) for index, item in enumerate(items)]
        return None if node.tag == NULL else node.value

    def section(self, node: yaml.MappingNode, key: Key, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value_node in _rejoin_entries(node.value):
            line = name_node.start_mark.line
            if not isinstance(name_node, yaml.ScalarNode):
                raise self.fail("a key must be a name, not a list or a section", line)
            name = name_node.value
            if name_node.tag == MERGE:
                parents = value_node.value if isinstance(value_node, yaml.SequenceNode) else [value_node]
                for parent in parents:
                    if not isinstance(parent, yaml.MappingNode):
                        raise self.fail("'<<' must be followed by the alias of a section", line)
                    inherited = self.plain(parent, key, depth + 1) | inherited
            elif name in own:
                first = self.draft.places[(*key, name)].line
                reason = f"repeats the key on line {first}; keep one" if first else "given twice; keep one"
                self.draft.mistakes.append(Mistake(self.place(line), (*key, name), reason))
            else:
                self.draft.places[(*key, name)] = self.place(line)
                own[name] = self.plain(value_node, (*key, name), depth + 1)
        return inherited | own


# Inside brackets and braces YAML cuts a number in two at a decimal comma. Put back together, it gets
# the schema's message about the comma, and is not silently read as two numbers.


def _touch(left: yaml.Node, right: yaml.Node) -> bool:
    return right.start_mark.index == left.end_mark.index + 1


def _could_be_one_number(left: yaml.Node, right: yaml.Node) -> bool:
    scalars = isinstance(left, yaml.ScalarNode) and isinstance(right, yaml.ScalarNode)
    return bool(
        scalars
        and _touch(left, right)
        and BEFORE_COMMA.fullmatch(left.value)
        and AFTER_COMMA.fullmatch(right.value)
    )


def _joined(left: yaml.Node, right: yaml.Node) -> yaml.Node:
    return yaml.ScalarNode(left.tag, f"{left.value},{right.value}", left.start_mark, right.end_mark)


def _rejoin_entries(entries: list[tuple[yaml.Node, yaml.Node]]) -> list[tuple[yaml.Node, yaml.Node]]:
    """`{a: 2,771}` arrives as `a: 2` and a key `771` with no value."""
    joined: list[tuple[yaml.Node, yaml.Node]] = []
    for name, value in entries:
        if joined and value.tag == NULL and _could_be_one_number(joined[-1][1], name):
            joined[-1] = (joined[-1][0], _joined(joined[-1][1], name))
        else:
            joined.append((name, value))
    return joined


def _rejoin_items(items: list[yaml.Node]) -> list[yaml.Node]:
    """`[12,14]` is two numbers; `[0,001]`, `[1,5e-3]` and `[12,5, 14,5]` have decimal commas."""
    joined: list[yaml.Node] = []
    for index, item in enumerate(items):
        if joined and _could_be_one_number(joined[-1], item):
            neighbours = [items[start : start + 2] for start in (index - 2, index) if start >= 0]
            spaced = [not _touch(*pair) for pair in neighbours if len(pair) == 2]
            if (spaced and all(spaced)) or re.match(r"0\d|\d+[edED]-", item.value):
                joined[-1] = _joined(joined[-1], item)
                continue
        joined.append(item)
    return joined
