"""Reads enough of a Rust crate to say which file uses an item of which other file.

Code that is compiled only for tests or fuzzing is left out. Macros are not expanded, and method calls are not followed.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

TOKEN = re.compile(
    r"""(?P<skip> \s+ | //[^\n]* )
      | (?P<comment> /\* )
      | (?P<literal> [bc]?r(?P<hashes>\#*)".*?"(?P=hashes) | [bc]?"(?:[^"\\]|\\.)*" | b?'(?:[^'\\]|\\.[^']*)' )
      | '\w+ | (?:r\#)?\w+ | :: | .""",
    re.VERBOSE | re.DOTALL,
)
COMMENT_DELIMITER = re.compile(r"/\*|\*/")
BRACKETS = {"(": ")", "[": "]", "{": "}"}
NAMED_ITEMS = {"const", "enum", "fn", "static", "struct", "trait", "type", "union"}
ITEMS = NAMED_ITEMS | {"impl", "let", "mod", "use"}

RustPath = tuple[str, ...]


@dataclass
class Token:
    """A word or a symbol. An opening bracket holds the tokens up to its closing bracket as children."""

    text: str
    line: int
    children: list["Token"] = field(default_factory=list)

    @property
    def is_word(self) -> bool:
        return self.text.isidentifier()


def text_at(tokens: list[Token], index: int) -> str:
    return tokens[index].text if 0 <= index < len(tokens) else ""


def sequences(tokens: list[Token]) -> Iterator[list[Token]]:
    """The tokens themselves, then the contents of every pair of brackets among them."""
    yield tokens
    for token in tokens:
        if token.children:
            yield from sequences(token.children)


def words(tokens: list[Token]) -> set[str]:
    return {token.text for sequence in sequences(tokens) for token in sequence if token.is_word}


def split_at_commas(tokens: list[Token]) -> list[list[Token]]:
    parts: list[list[Token]] = [[]]
    for token in tokens:
        if token.text == ",":
            parts.append([])
        else:
            parts[-1].append(token)
    return [part for part in parts if part]


def block_comment_end(source: str, start: int) -> int:
    depth = 0
    for delimiter in COMMENT_DELIMITER.finditer(source, start):
        depth += 1 if delimiter.group() == "/*" else -1
        if depth == 0:
            return delimiter.end()
    return len(source)


def tokenize(source: str) -> list[Token]:
    """Drops comments, and replaces each string or character with one quotation mark."""
    stack: list[list[Token]] = [[]]
    position = 0
    line = 1
    while match := TOKEN.match(source, position):
        end = match.end()
        if match["comment"]:
            end = block_comment_end(source, position)
        elif match.group() in BRACKETS.values():
            if len(stack) > 1:
                stack.pop()
        elif not match["skip"]:
            token = Token('"' if match["literal"] else match.group().removeprefix("r#"), line)
            stack[-1].append(token)
            if token.text in BRACKETS:
                stack.append(token.children)
        line += source.count("\n", position, end)
        position = end
    return stack[0]


def needs_test_build(predicate: list[Token]) -> bool:
    """Whether a `cfg` predicate is false in every build but those for tests and fuzzing."""
    name = text_at(predicate, 0)
    if name in ("cfg", "all", "any") and text_at(predicate, 1) == "(":
        operands = [needs_test_build(operand) for operand in split_at_commas(predicate[1].children)]
        return all(operands) if name == "any" else any(operands)
    return name in ("test", "fuzzing")


def item_end(tokens: list[Token], start: int) -> int:
    """The index just after the item, statement, field or match arm that begins at `start`."""
    ends_at_comma = True
    for index in range(start, len(tokens)):
        text = tokens[index].text
        if text in ITEMS:
            ends_at_comma = False
        if text in (";", "{") or (text == "," and ends_at_comma):
            return index + 1
    return len(tokens)


def without_tests(tokens: list[Token]) -> list[Token]:
    kept = []
    index = 0
    while index < len(tokens):
        token = tokens[index]
        following = [text_at(tokens, index + 1), text_at(tokens, index + 2)]
        if token.text == "#" and following == ["!", "["] and needs_test_build(tokens[index + 2].children):
            return []
        if token.text == "#" and following[0] == "[" and needs_test_build(tokens[index + 1].children):
            index = item_end(tokens, index + 2)
        else:
            kept.append(Token(token.text, token.line, without_tests(token.children)))
            index += 1
    return kept


@dataclass
class Reference:
    """A path in the source, either in a `use` declaration or inline."""

    path: RustPath
    line: int


@dataclass(eq=False)
class Module:
    """A module with a file of its own, or an inline one."""

    file: Path
    parent: "Module | None"
    tokens: list[Token] = field(default_factory=list)
    children: dict[str, list["Module"]] = field(default_factory=lambda: defaultdict(list))
    items: dict[str, Path] = field(default_factory=dict)
    imports: dict[str, list[RustPath]] = field(default_factory=lambda: defaultdict(list))
    globs: list[RustPath] = field(default_factory=list)
    references: list[Reference] = field(default_factory=list)

    @property
    def root(self) -> "Module":
        return self.parent.root if self.parent else self

    def descendants(self) -> Iterator["Module"]:
        """This module and all those inside it."""
        yield self
        for variants in self.children.values():
            for child in variants:
                yield from child.descendants()


def read_crate(root_file: Path) -> Module:
    root = Module(root_file, None)
    read_module(root, read_tokens(root_file), root_file.parent)
    return root


def read_tokens(file: Path) -> list[Token]:
    return without_tests(tokenize(file.read_text(encoding="utf-8")))


def read_module(module: Module, tokens: list[Token], folder: Path) -> None:
    """Fills in `module`. The files of its children are in `folder`."""
    index = 0
    while index < len(tokens):
        if tokens[index].text == "mod" and text_at(tokens, index + 2) in (";", "{"):
            read_child(module, tokens[index + 1].text, tokens[index + 2], folder)
            index += 3
        else:
            module.tokens.append(tokens[index])
            index += 1
    read_items(module, module.tokens)
    read_references(module, module.tokens)


def read_child(parent: Module, name: str, body: Token, folder: Path) -> None:
    file = parent.file
    tokens = body.children
    if body.text == ";":
        file = folder / f"{name}.rs"
        if not file.exists():
            file = folder / name / "mod.rs"
        tokens = read_tokens(file)
    child = Module(file, parent)
    parent.children[name].append(child)
    read_module(child, tokens, folder / name)


def read_items(module: Module, tokens: list[Token]) -> None:
    """Records the names that are defined at the top level, including inside a macro's call."""
    is_exported = False
    for index, token in enumerate(tokens):
        if token.text == "[" and text_at(token.children, 0) == "macro_export":
            is_exported = True
        elif token.text == "macro_rules":
            owner = module.root if is_exported else module
            owner.items[text_at(tokens, index + 2)] = module.file
            is_exported = False
        elif token.text in NAMED_ITEMS and text_at(tokens, index + 1).isidentifier():
            module.items[text_at(tokens, index + 1)] = module.file
        elif text_at(tokens, index - 1) == "!":
            read_items(module, token.children)


def read_references(module: Module, tokens: list[Token]) -> None:
    index = 0
    while index < len(tokens):
        token = tokens[index]
        end = index + 1
        if token.text == "use" and text_at(tokens, end) != "<":
            while text_at(tokens, end) not in (";", ""):
                end += 1
            is_reexport = "pub" in (text_at(tokens, index - 1), text_at(tokens, index - 2))
            read_use(module, (), tokens[index + 1 : end], is_reexport)
        elif token.is_word and text_at(tokens, index - 1) not in (".", "::"):
            path = [token.text]
            while text_at(tokens, end) == "::" and text_at(tokens, end + 1).isidentifier():
                path.append(tokens[end + 1].text)
                end += 2
            # A lower-case word on its own is taken for a local variable.
            if len(path) > 1 or token.text[0].isupper() or text_at(tokens, end) in ("(", "!", "::"):
                module.references.append(Reference(tuple(path), token.line))
        elif text_at(tokens, index - 1) != "pub":
            read_references(module, token.children)
        index = end


def read_use(module: Module, prefix: RustPath, tree: list[Token], is_reexport: bool) -> None:
    alias = None
    if text_at(tree, len(tree) - 2) == "as":
        alias = tree[-1].text
        tree = tree[:-2]
    path = prefix + tuple(token.text for token in tree if token.is_word)
    last = tree[-1]
    if last.text == "{":
        for branch in split_at_commas(last.children):
            read_use(module, path, branch, is_reexport)
    elif last.text == "*":
        module.globs.append(path)
        if is_reexport:
            module.references.append(Reference((*path, "*"), last.line))
    else:
        path = path[:-1] if path[-1] == "self" else path
        module.imports[alias or path[-1]].append(path)
        module.references.append(Reference(path, last.line))


# What a name stands for: a module, the file that defines an item, or None for something in another crate.
Target = Module | Path | None
# The look-ups that are under way, since glob imports may lead round in a circle.
Pending = frozenset[tuple[Module, str]]


def look_up(module: Module, name: str, pending: Pending) -> list[Target]:
    """All that `name` stands for in `module`, where a function and a module may share a name."""
    if name in ("crate", "self", "super"):
        return [{"crate": module.root, "self": module, "super": module.parent}[name]]
    if name == "*":
        return [module.file]
    found: list[Target] = list(module.children.get(name, []))
    if name in module.items:
        found.append(module.items[name])
    if (module, name) in pending:
        return found
    pending |= {(module, name)}
    for path in module.imports.get(name, []):
        found += resolve(module, path, pending) or [None]
    if found or (module, "*") in pending:
        return found
    for glob in module.globs:
        for source in resolve(module, glob, pending | {(module, "*")}):
            if isinstance(source, Module):
                found += look_up(source, name, pending)
    return found


def resolve(module: Module, path: RustPath, pending: Pending = frozenset()) -> list[Target]:
    """Follows `path` through any re-exports. A variant or an associated item resolves to the file of its type."""
    targets = look_up(module, path[0], pending)
    for position, name in enumerate(path[1:]):
        modules = [target for target in targets if isinstance(target, Module)]
        if not modules:
            # Only a type can have members, so a function of this name hides nothing: it names another crate.
            return targets if path[position][0].isupper() else []
        # A name that is not found was defined by a macro.
        targets = [target for parent in modules for target in look_up(parent, name, pending) or [parent.file]]
    return targets


def file_imports(root: Module) -> dict[Path, dict[Path, Reference]]:
    """For each file of a crate, the other files whose items it uses or re-exports, with the first reference to each."""
    graph: dict[Path, dict[Path, Reference]] = {module.file: {} for module in root.descendants()}
    for module in root.descendants():
        for reference in module.references:
            for target in resolve(module, reference.path):
                if isinstance(target, Path) and target != module.file:
                    graph[module.file].setdefault(target, reference)
    return graph
