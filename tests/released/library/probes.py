"""A line of Rust for each thing that a user could do with a released item."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from .api import Api, Json, UnnameableError
from .syntax import Syntax, split

# Stable Rust cannot name the first three, and a bound on the last says nothing.
IGNORED_TRAITS = {"Freeze", "UnsafeUnpin", "StructuralPartialEq", "Drop"}
NO_GENERICS: Json = {"params": [], "where_predicates": []}


class Probe(NamedTuple):
    about: str
    code: str


def probes(api: Api) -> Iterator[Probe]:
    for path, crate, item in api.items:
        syntax = Syntax(api, crate)
        kind, inner = split(item["inner"])
        match kind:
            case "function":
                yield call(syntax, path, path, inner)
            case "constant" | "static":
                yield constant(syntax, path, path, inner)
            case "struct" | "union" | "enum" | "type_alias":
                names = f"<{', '.join(syntax.names(inner['generics']))}>"
                yield from of_type(replace(syntax, this=path + names), path, item)
            case "trait":
                yield from of_trait(syntax, path, inner)
            case _:
                yield Probe(path, f"use {path};")


def function(syntax: Syntax, generics: list[Json], inputs: str, output: str, body: str) -> str:
    """'this is for the lifetimes that a method may elide and a plain function may not."""
    parameters = ", ".join(["'this", *syntax.parameters(*generics)])
    return f"fn probe<{parameters}>({inputs}) -> {output} {syntax.where(*generics)} {{ {body} }}"


def call(syntax: Syntax, about: str, callee: str, inner: Json, outer: Json = NO_GENERICS) -> Probe:
    """A function with the released signature, which passes its arguments on."""
    header, inputs, output = inner["header"], inner["sig"]["inputs"], inner["sig"]["output"]
    borrows_self = inputs and inputs[0][0] == "self" and "borrowed_ref" in inputs[0][1]
    tied = replace(syntax, elided="'this") if borrows_self else syntax
    try:
        types = [(tied if name == "self" else syntax).type(kind) for name, kind in inputs]
        returned = tied.type(output) if output else "()"
    except UnnameableError:
        return Probe(about, f"fn probe() {{ {callee}; }}")
    explicit = ", ".join(name for name in syntax.names(inner["generics"]) if not name.startswith("'"))
    body = f"{callee}::<{explicit}>({', '.join(f'a{n}' for n in range(len(types)))})"
    body += ".await" if header["is_async"] else ""
    arguments = ", ".join(f"a{n}: {kind}" for n, kind in enumerate(types))
    qualifiers = "".join(f"{word} " for word in ("const", "async", "unsafe") if header[f"is_{word}"])
    return Probe(about, qualifiers + function(syntax, [outer, inner["generics"]], arguments, returned, body))


def constant(syntax: Syntax, about: str, path: str, inner: Json, outer: Json = NO_GENERICS) -> Probe:
    kind = replace(syntax, elided="'static").type(inner["type"])
    return Probe(about, "const " + function(syntax, [outer], "", kind, path))


def of_type(syntax: Syntax, path: str, item: Json) -> Iterator[Probe]:
    kind, inner = split(item["inner"])
    generics = [inner["generics"]]

    def taking(about: str, body: str, output: str = "()") -> Probe:
        return Probe(about, function(syntax, generics, f"it: {syntax.this}", output, body))

    if kind == "type_alias":
        yield taking(path, "it", syntax.type(inner["type"]))
        return
    yield taking(path, "")
    if kind == "enum":
        variants = [syntax.crate.item(number) for number in inner["variants"]]
        for variant in variants:
            yield from of_fields(syntax, generics, f"{path}::{variant['name']}", variant)
        if "non_exhaustive" not in item["attrs"] and not inner["has_stripped_variants"]:
            arms = "".join(f"{path}::{variant['name']} {{ .. }} => {{}} " for variant in variants)
            yield taking(f"{path}, matched whole", f"match it {{ {arms}}}")
    else:
        yield from of_fields(syntax, generics, path, item)
    for number in inner["impls"]:
        impl = syntax.crate.item(number)["inner"]["impl"]
        if not impl["trait"]:
            yield from of_impl(syntax, path, impl)
            continue
        # The trait, or one of its arguments, may be private.
        with suppress(UnnameableError):
            yield from of_trait_impl(syntax, impl)


def of_fields(syntax: Syntax, generics: list[Json], path: str, item: Json) -> Iterator[Probe]:
    """Reads each public field of a struct, a union or a variant, and builds one if users could."""
    kind, inner = split(item["inner"])
    form, layout = split(inner["kind"]) if kind != "union" else (kind, inner)
    numbers = layout if form == "tuple" else layout["fields"] if layout else []
    is_whole = None not in numbers and not (isinstance(layout, dict) and layout["has_stripped_fields"])
    fields = {}
    for field in (syntax.crate.item(number) for number in numbers if number is not None):
        name = field["name"] if field["name"].isdigit() else f"r#{field['name']}"
        try:
            fields[name] = syntax.type(field["inner"]["struct_field"])
        except UnnameableError:
            fields[name] = "_"
        # A reference could coerce to the released type from another.
        check = f"let _: *const {fields[name]} = &raw const"
        if kind == "variant":
            body = f"if let {path} {{ {name}: field, .. }} = it {{ {check} *field; }}"
        else:
            body = f"unsafe {{ {check} it.{name}; }}"
        yield Probe(f"{path}.{field['name']}", function(syntax, generics, f"it: &{syntax.this}", "()", body))
    if is_whole and kind != "union" and "non_exhaustive" not in item["attrs"]:
        if form == "tuple":
            value = f"{path}({', '.join('loop {}' for _ in fields)})"
        else:
            value = f"{path} {{ {', '.join(f'{name}: loop {{}}' for name in fields)} }}" if layout else path
        yield Probe(f"{path}, built whole", function(syntax, generics, "", syntax.this, value))
    elif kind == "variant":
        yield Probe(
            path, function(syntax, generics, f"it: {syntax.this}", "bool", f"matches!(it, {path} {{ .. }})")
        )


def members(syntax: Syntax, impl: Json) -> list[tuple[str, str, Json]]:
    return [(item["name"], *split(item["inner"])) for item in map(syntax.crate.item, impl["items"])]


def of_impl(syntax: Syntax, path: str, impl: Json) -> Iterator[Probe]:
    syntax = replace(syntax, this=replace(syntax, elided="'this").type(impl["for"]))
    for name, kind, inner in members(syntax, impl):
        probe = call if kind == "function" else constant
        yield probe(syntax, f"{path}::{name}", f"<{syntax.this}>::r#{name}", inner, impl["generics"])


def of_trait_impl(syntax: Syntax, impl: Json) -> Iterator[Probe]:
    """The type still has the trait, with the same associated types. Auto traits are among these."""
    trait = impl["trait"]
    if impl["blanket_impl"] or impl["is_negative"] or trait["path"] in IGNORED_TRAITS:
        return
    syntax = replace(syntax, elided="'this")
    syntax = replace(syntax, this=syntax.type(impl["for"]))
    types = [(name, inner["type"]) for name, kind, inner in members(syntax, impl) if kind == "assoc_type"]
    bound = syntax.path(trait, *(f"{name} = {syntax.type(kind)}" for name, kind in types))
    code = function(syntax, [impl["generics"]], f"it: {syntax.this}", f"impl {bound}", "it")
    yield Probe(f"{syntax.this}: {bound}", code)


def of_trait(syntax: Syntax, path: str, trait: Json) -> Iterator[Probe]:
    """Implements it with every method, and with only those that have no default."""
    methods = {}
    for item in map(syntax.crate.item, trait["items"]):
        method = item["inner"]["function"]
        inputs = ", ".join(f"{name}: {syntax.type(kind)}" for name, kind in method["sig"]["inputs"])
        output = syntax.type(method["sig"]["output"] or {"tuple": []})
        code = function(syntax, [method["generics"]], inputs, output, "loop {}")
        methods[code.replace("probe", item["name"], 1)] = method["has_body"]
    for chosen in (list(methods), [code for code in methods if not methods[code]]):
        yield Probe(f"{path}, implemented", f"struct Probe; impl {path} for Probe {{ {' '.join(chosen)} }}")
    if trait["is_dyn_compatible"]:
        yield Probe(f"dyn {path}", f"fn probe(_: &dyn {path}) {{}}")
