"""Writes rustdoc's types and generics as Rust."""

from dataclasses import dataclass

from .api import Api, Crate, Json


def split(value: Json) -> tuple[str, Json]:
    """The variant of one of rustdoc's enums, and what it holds."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


@dataclass(frozen=True)
class Syntax:
    api: Api
    crate: Crate
    # What to write for `Self`, and for an elided lifetime.
    this: str = "Self"
    elided: str = "'_"

    def type(self, value: Json) -> str:
        kind, inner = split(value)
        match kind:
            case "primitive":
                return "!" if inner == "never" else str(inner)
            case "generic":
                return self.this if inner == "Self" else str(inner)
            case "resolved_path":
                return self.path(inner)
            case "tuple":
                return "(" + "".join(f"{self.type(part)}, " for part in inner) + ")"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "borrowed_ref":
                mutable = "mut " if inner["is_mutable"] else ""
                return f"&{self.lifetime(inner['lifetime'])} {mutable}{self.type(inner['type'])}"
            case "raw_pointer":
                return f"*{'mut' if inner['is_mutable'] else 'const'} {self.type(inner['type'])}"
            case "impl_trait":
                return f"(impl {self.bounds(inner)})"
            case "dyn_trait":
                lifetime = [self.lifetime(inner["lifetime"])] if inner["lifetime"] else []
                return f"(dyn {' + '.join([*map(self._trait, inner['traits']), *lifetime])})"
            case "qualified_path":
                trait = f" as {self.path(inner['trait'])}" if inner["trait"] else ""
                return f"<{self.type(inner['self_type'])}{trait}>::{inner['name']}"
            case "function_pointer":
                header, signature = inner["header"], inner["sig"]
                abi = f'{"unsafe " if header["is_unsafe"] else ""}extern "{split(header["abi"])[0]}"'
                return f"{abi} fn{self._call([kind for _, kind in signature['inputs']], signature['output'])}"
        raise NotImplementedError(f"a type of the kind {kind}")

    def lifetime(self, name: str | None) -> str:
        return name if name and name != "'_" else self.elided

    def path(self, path: Json, *more: str) -> str:
        """A type or a trait with its arguments, and any more of them."""
        name = self.api.path(self.crate, path["id"])
        kind, inner = split(path["args"] or {"angle_bracketed": {"args": [], "constraints": []}})
        if kind == "parenthesized":
            return name + self._call(inner["inputs"], inner["output"])
        arguments = [*map(self._argument, inner["args"]), *map(self._constraint, inner["constraints"]), *more]
        return f"{name}<{', '.join(arguments)}>" if arguments else name

    def _call(self, inputs: Json, output: Json) -> str:
        # Lifetimes are elided here by rules of their own.
        own = Syntax(self.api, self.crate, self.this)
        return f"({', '.join(map(own.type, inputs))})" + (f" -> {own.type(output)}" if output else "")

    def _argument(self, argument: Json) -> str:
        kind, inner = split(argument)
        if kind == "const":
            return str(inner["expr"])
        return self.lifetime(inner) if kind == "lifetime" else self.type(inner)

    def _constraint(self, constraint: Json) -> str:
        kind, inner = split(constraint["binding"])
        rule = f" = {self.type(inner['type'])}" if kind == "equality" else f": {self.bounds(inner)}"
        return str(constraint["name"]) + rule

    def _trait(self, bound: Json) -> str:
        lifetimes = ", ".join(parameter["name"] for parameter in bound["generic_params"])
        maybe = "?" if bound.get("modifier") == "maybe" else ""
        return (f"for<{lifetimes}> " if lifetimes else "") + maybe + self.path(bound["trait"])

    def bounds(self, bounds: Json) -> str:
        written = []
        for kind, inner in map(split, bounds):
            if kind == "use":
                written.append(f"use<{', '.join(self._captured(*split(name)) for name in inner)}>")
            else:
                written.append(self.lifetime(inner) if kind == "outlives" else self._trait(inner))
        return " + ".join(written)

    def _captured(self, kind: str, name: str) -> str:
        return self.lifetime(name) if kind == "lifetime" else name

    def parameters(self, *generics: Json) -> list[str]:
        """Their declarations, lifetimes first. Those that `impl Trait` stands for are left out."""
        declared = []
        for parameter in (parameter for each in generics for parameter in each["params"]):
            name, (kind, inner) = parameter["name"], split(parameter["kind"])
            if kind == "lifetime":
                declared.append(f"{name}: {' + '.join(inner['outlives'])}")
            elif kind == "const":
                declared.append(f"const {name}: {self.type(inner['type'])}")
            elif not inner["is_synthetic"]:
                declared.append(f"{name}: {self.bounds(inner['bounds'])}")
        return sorted(declared, key=lambda text: not text.startswith("'"))

    def names(self, generics: Json) -> list[str]:
        return [text.removeprefix("const ").partition(":")[0] for text in self.parameters(generics)]

    def where(self, *generics: Json) -> str:
        rules = []
        for kind, inner in (split(rule) for each in generics for rule in each["where_predicates"]):
            if kind == "lifetime_predicate":
                rules.append(f"{inner['lifetime']}: {' + '.join(inner['outlives'])}")
            else:
                rules.append(f"{self.type(inner['type'])}: {self.bounds(inner['bounds'])}")
        return f"where {', '.join(rules)}"
