"""The expression parser. It builds a tree of arithmetic and nothing else, so a file can never run code."""

import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache

from bednet import limits
from bednet.errors import InputError, Place, shortened, suggestion
from bednet.inputs.tree import FUNCTIONS, Node, evaluate

_SIGNS = str.maketrans(dict.fromkeys("−–‐‑－", "-") | dict.fromkeys("×·⋅∙∗•", "*") | dict.fromkeys("÷∕⁄", "/"))
_RAISED = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LOWERED = re.compile("[₀-₉ₐ-ₜᵢ-ᵪⱼ]+")
_FRACTION = re.compile("[¼-¾⅐-⅞]")
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|[^\W\d][\w\u0300-\u036f]*|\*\*|\S")
_CLOSING = {"(": ")", "[": "]"}
_GRAMMAR = "Expressions hold numbers, names, + - * / ^, brackets and " + " ".join(FUNCTIONS) + "; never Python code."
_DIGITS = "Write numbers with a decimal point and no thousands separator."
_NEEDS_NUMBER = "A number alone is needed here, such as 0.5, 2e-3 or 1/360. A formula belongs under 'definitions'."
_PASTED = {  # what papers and other languages write, with our way to write it
    **dict.fromkeys("\\{}", "Write plain text and not LaTeX, as in beta_h * S / (S + I)."),
    **dict.fromkeys(["np", "numpy", "math"], "Write a function without its module, as in exp(x)."),
    **dict.fromkeys(["inf", "Inf", "∞"], "Only the bound of a control can be infinite: write .inf or -.inf."),
    "=": "Give only the right-hand side.",
    "%": "Write a share as a fraction of 1, such as 0.05.",
    "√": "Write sqrt(x).",
    "|": "Write abs(x).",
    "e": "Write exp(x) for a power of e.",
    "ln": "Write log(x), which is the natural logarithm.",
    "pow": "Write x^y.",
}


@dataclass(frozen=True)
class Expression:
    text: str
    tree: Node
    place: Place | None = None

    @cached_property
    def names(self) -> frozenset[str]:
        """The user's names that it mentions directly."""
        return frozenset(node.value for node in self.tree.walk() if node.kind == "name")

    @cached_property
    def uses_time(self) -> bool:
        return any(node.kind == "time" for node in self.tree.walk())

    @staticmethod
    def of(value: float, place: Place | None = None) -> "Expression":
        return Expression(repr(value), Node("number", value=float(value)), place)


def parse(text: str, names: Collection[str], place: Place | None = None, role: str = "") -> Expression:
    """Parse `text`, in which `names` are known. `role` ends each message, as in 'the equation for S'."""
    try:
        return Expression(text, _Parser(text, names).whole(), place)
    except InputError as error:
        raise InputError(error.cause + (f" in {role}" if role else ""), place, error.hint) from None


def constant(text: str) -> float:
    """The value of an expression without names, such as `1/360.3`."""
    expression = parse(text, ())
    if expression.uses_time:
        raise InputError("a number cannot depend on t", hint="Put what varies in time under 'definitions'.")
    return float(evaluate(expression.tree, {}))


def is_name(text: str) -> bool:
    return _plain(text).isidentifier() and bool(_TOKEN.fullmatch(text)) and not _RAISED.search(text)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text)


@lru_cache(maxsize=8192)
def spelling(name: str) -> str:
    """One form for the ways in which a name is typeset: β₁, 𝛽1 and beta1 all give beta1."""
    return "".join(map(_latin, _plain(name)))


def _latin(letter: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if not greek:
        return letter
    word = greek[2].replace("LAMDA", "LAMBDA")
    return word.lower() if greek[1] == "SMALL" else word.capitalize()


class _Parser:
    def __init__(self, text: str, names: Collection[str]) -> None:
        text = _RAISED.sub(lambda raised: f"^({_plain(raised[0])})", text)
        text = _FRACTION.sub(lambda fraction: f"({_plain(fraction[0])})", text).translate(_SIGNS)
        self.tokens = [match[0] for match in _TOKEN.finditer(text)]
        self.names = names
        self.position = self.depth = 0

    @property
    def next(self) -> str:
        return self.tokens[self.position] if self.position < len(self.tokens) else ""

    def take(self) -> str:
        token = self.next
        self.position += 1
        return token

    def whole(self) -> Node:
        node = self.sum()
        if self.next:
            raise self.unexpected()
        return node

    def sum(self) -> Node:
        terms = [self.product()]
        while self.next in ("+", "-"):
            terms.append(self.product() if self.take() == "+" else _operation("negative", self.product()))
        return terms[0] if len(terms) == 1 else _operation("sum", *terms)

    def product(self) -> Node:
        above, below = [self.signed()], list[Node]()
        while self.next in ("*", "/"):
            (above if self.take() == "*" else below).append(self.signed())
        parts = [part[0] if len(part) == 1 else _operation("product", *part) for part in (above, below) if part]
        return _operation("quotient", *parts) if below else parts[0]

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise InputError(f"brackets or powers are nested deeper than the limit of {limits.EXPRESSION_DEPTH}")
        if self.next in ("+", "-"):
            node = self.signed() if self.take() == "+" else _operation("negative", self.signed())
        else:
            node = self.atom()
            if self.next in ("^", "**"):
                self.take()
                node = _operation("power", node, self.signed())
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.next in _CLOSING:
            return self.bracketed(many=False)[0]
        if _NUMBER.fullmatch(self.next):
            value = float(self.take())
            if math.isinf(value):
                raise InputError("a number is too large", hint="The limit is 1e308.")
            return Node("number", value=value)
        if not is_name(self.next):
            raise self.unexpected(after_value=False)
        return self.name(self.take())

    def name(self, typed: str) -> Node:
        if typed in self.names:
            return Node("name", value=typed)
        if typed in FUNCTIONS:
            return self.call(typed)
        plain, underscored = spelling(typed), spelling(_LOWERED.sub(r"_\g<0>", typed))
        alike = sorted(name for name in self.names if spelling(name) in (plain, underscored))
        if len(alike) == 1:
            return Node("name", value=alike[0])
        if plain in ("t", "pi") and not alike:
            return Node("time" if plain == "t" else "pi")
        if alike:
            raise InputError(f"'{typed}' could be '{alike[0]}' or '{alike[1]}'", hint="Write it as it is declared.")
        raise self.unknown(typed)

    def unknown(self, typed: str) -> InputError:
        factors = _factors(typed, {spelling(name) for name in self.names})
        hint = suggestion(typed, sorted(self.names)) if self.names else _NEEDS_NUMBER
        if factors:
            product = f"If it is a product, it is missing '*': write {' * '.join(factors)}"
            hint = f"{hint} {product}" if typed.isascii() and hint.startswith("Did") else product
        elif self.next == "(":
            return InputError(f"unknown function '{shortened(typed)}'", hint=_PASTED.get(typed, _GRAMMAR))
        elif self.next == "{":
            hint = _PASTED["{"]
        elif typed in _PASTED and (typed != "e" or self.next in ("^", "**")):
            hint = _PASTED[typed]
        return InputError(f"unknown name '{shortened(typed)}'", hint=hint)

    def call(self, function: str) -> Node:
        if self.next not in _CLOSING:
            raise InputError(f"'{function}' needs brackets", hint=f"Write {function}(...).")
        many = function in ("min", "max")
        arguments = self.bracketed(many=True)
        if (len(arguments) > 1) != many:
            raise InputError(f"'{function}' takes {'two or more arguments' if many else 'one argument'}")
        return _operation(function, *arguments)

    def bracketed(self, many: bool) -> list[Node]:
        closing = _CLOSING[self.take()]
        items = [self.sum()]
        while many and self.next == ",":
            self.take()
            items.append(self.sum())
        if not self.next:
            raise InputError(f"missing '{closing}'")
        if self.next != closing:
            raise self.unexpected()
        self.take()
        return items

    def unexpected(self, after_value: bool = True) -> InputError:
        token, before = shortened(self.next), shortened(self.tokens[self.position - 1]) if self.position else ""
        if not token:
            return InputError(f"nothing follows '{before}'" if before else "the expression is empty")
        if token in ("if", "for", "else", "and", "or") and token not in self.names:
            return InputError(f"unexpected '{token}'", hint=_GRAMMAR)
        if after_value and self.tokens[self.position : self.position + 3] == ["(", "t", ")"] and is_name(before):
            return InputError(f"unexpected '(t)' after '{before}'", hint=f"Write {before} alone, or {before} * t")
        if after_value and is_name(token) and not self.names and spelling(token) not in ("pi", *FUNCTIONS):
            return InputError(f"unexpected '{token}' after the number", hint=_NEEDS_NUMBER)
        if (token.startswith("_") and before.isdigit()) or (_NUMBER.fullmatch(before) and _NUMBER.fullmatch(token)):
            return InputError(f"missing '*' between '{before}' and '{token}', or a misspelt number", hint=_DIGITS)
        if after_value and (is_name(token) or token in _CLOSING or _NUMBER.fullmatch(token)):
            return InputError(f"missing '*' between '{before}' and '{token}'", hint=f"Write {before} * {token}")
        if token == "," and _NUMBER.fullmatch(before):
            return InputError("unexpected ','", hint=_DIGITS)
        return InputError(f"unexpected '{token}'", hint=_PASTED.get(token, _GRAMMAR))


def _factors(typed: str, spellings: Collection[str]) -> list[str]:
    """The known names that `typed` strings together, as a paper writes βSI; empty if it is no such product."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(typed), 40) + 1):
        starts = [start for start in splits if spelling(typed[start:end]) in spellings]
        if starts:
            splits[end] = [*splits[starts[0]], typed[starts[0] : end]]
    return splits.get(len(typed), [])


def _operation(kind: str, *arguments: Node) -> Node:
    """The node, once any arithmetic on plain numbers in it is known to be finite. This is what stops 9^9^9^9."""
    node = Node(kind, arguments)
    if kind == "quotient" and _is_constant(arguments[1]) and evaluate(arguments[1], {}) == 0:
        raise InputError("division by zero")
    if _is_constant(node) and not math.isfinite(value := evaluate(node, {})):
        raise InputError(f"a {kind} of numbers is {'undefined' if math.isnan(value) else 'infinite or too large'}")
    return node


def _is_constant(node: Node) -> bool:
    return all(part.kind not in ("name", "time") for part in node.walk())
