"""A library's exported symbols and the layouts of its public types, as libabigail reads them."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

# Not the standard library's templates, nor the methods of a class's private State.
OUR_SYMBOL = re.compile(r"(gst_nms_|_ZNK?3nms|_ZT[ISV]N3nms)(?!.*5State)")
RECORDS = ("class-decl", "union-decl")
TYPES = (*RECORDS, "enum-decl", "typedef-decl")


class Library:
    def __init__(self, path: Path) -> None:
        dump = subprocess.check_output(["abidw", "--load-all-types", path])
        self.root = ElementTree.fromstring(dump)
        self.parents = {child: parent for parent in self.root.iter() for child in parent}
        self.types = {node.attrib["id"]: node for node in self.root.iter() if "id" in node.attrib}

    def full_name(self, node: Element) -> str:
        names = [node.attrib["name"]]
        while node in self.parents:
            node = self.parents[node]
            if node.tag in ("namespace-decl", *RECORDS):
                names.insert(0, node.attrib["name"])
        return "::".join(names)

    def type_of(self, user: Element) -> str:
        node = self.types[user.attrib["type-id"]]
        if node.tag == "pointer-type-def":
            return self.type_of(node) + "*"
        if node.tag == "reference-type-def":
            return self.type_of(node) + ("&" if node.get("kind") == "lvalue" else "&&")
        if node.tag == "qualified-type-def":
            return self.type_of(node) + (" const" if node.get("const") else "")
        if node.tag == "array-type-def":
            return self.type_of(node) + "".join(f"[{side.get('length')}]" for side in node)
        return self.signature(node) if node.tag == "function-type" else self.full_name(node)

    def signature(self, function: Element) -> str:
        parameters = [
            self.type_of(parameter) if "type-id" in parameter.attrib else "..."
            for parameter in function.findall("parameter")
            if not parameter.get("is-artificial")
        ]
        return f"({', '.join(parameters)}) -> {self.type_of(function.findall('return')[0])}"

    def symbols(self) -> Iterator[str]:
        soname = self.root.attrib["soname"]
        for symbol in self.root.iter("elf-symbol"):
            name = symbol.attrib["name"]
            is_inline = (
                symbol.get("type") == "func-type" and symbol.get("binding") == "weak-binding"
            )
            if OUR_SYMBOL.match(name) and not is_inline:
                yield f"symbol {soname} {name}"
        exported = {symbol.attrib["name"] for symbol in self.root.iter("elf-symbol")}
        for function in self.root.iter("function-decl"):
            # One that the library also calls may be described only as its caller declares it.
            name = function.get("elf-symbol-id", function.attrib["name"])
            # A constructor's or destructor's symbol says all that there is to say.
            is_special = re.search(r"[CD][012]E", name)
            if OUR_SYMBOL.match(name) and name in exported and not is_special:
                yield f"function {self.full_name(function)} {self.signature(function)}"

    def layouts(self, headers: set[Path], build: Path) -> Iterator[str]:
        for node in self.root.iter():
            if node.tag not in TYPES or node.get("is-declaration-only"):
                continue
            if (build / node.get("filepath", "")).resolve() not in headers:
                continue
            name = self.full_name(node)
            if node.tag in RECORDS:
                yield f"type {name} has {node.get('size-in-bits')} bits"
            for base in node.findall("base-class"):
                yield f"type {name} derives from {self.type_of(base)}"
            for value in node.findall("enumerator"):
                yield f"type {name} {value.get('name')} = {value.get('value')}"
            for member in node.findall("data-member[@access='public']"):
                field, offset = member[0].get("name"), member.get("layout-offset-in-bits")
                if field != "reserved":  # That is where later members go.
                    yield f"type {name} {field} is {self.type_of(member[0])} at bit {offset}"
